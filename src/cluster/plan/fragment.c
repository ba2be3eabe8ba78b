#include "postgres.h"

#include "nodes/value.h"

#include "cluster/plan/fragment.h"

List *
aosi_fragment_pack(const AosiFragment *fragment)
{
	List *packed = list_make5(makeString(fragment->sql), fragment->tables, fragment->result_types,
							  fragment->attnums, fragment->input_types);

	return lappend(packed, list_make5_oid(fragment->kind, fragment->rows, fragment->router,
										  fragment->routes_by_array, fragment->router_hash));
}

AosiFragment
aosi_fragment_unpack(List *packed)
{
	const List *numbers = llast(packed);

	return (AosiFragment){.kind = (AosiFragmentKind) list_nth_oid(numbers, 0),
						  .sql = strVal(list_nth(packed, 0)),
						  .tables = list_nth(packed, 1),
						  .result_types = list_nth(packed, 2),
						  .attnums = list_nth(packed, 3),
						  .input_types = list_nth(packed, 4),
						  .rows = (int) list_nth_oid(numbers, 1),
						  .router = (int) list_nth_oid(numbers, 2),
						  .routes_by_array = list_nth_oid(numbers, 3) != 0,
						  .router_hash = list_nth_oid(numbers, 4)};
}
