#include "postgres.h"

#include "access/transam.h"
#include "catalog/partition.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_publication.h"
#include "catalog/pg_trigger.h"
#include "common/hashfn.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "cluster/link/call.h"
#include "cluster/table/placement.h"
#include "table/option/catalog.h"
#include "table/publish/change.h"

Oid aosi_table_in_alteration;

AosiPlacement *
aosi_placement_of(Oid table, Snapshot snapshot)
{
	AosiPlacement *placement = aosi_find_placement(table);

	if (placement == NULL)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("table \"%s\" has no shards", get_rel_name(table)),
				errhint("Create it as an aosi table, and call aosi.distribute()."));
	if (table == aosi_table_in_alteration)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("cannot use distributed table \"%s\" while it is being altered",
					   get_rel_name(table)),
				errhint("It can have no foreign key, and no event trigger can use it."));

	/* It would find the table empty. */
	if (snapshot != NULL && !aosi_sees_epoch(snapshot, placement->epoch))
		ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
				errmsg("the rows of table \"%s\" have moved since the snapshot was taken",
					   get_rel_name(table)),
				errhint("Try the transaction again."));
	return placement;
}

char *
aosi_part_name(const AosiPlacement *placement)
{
	return quote_qualified_identifier(AOSI_SHARD_SCHEMA, placement->part);
}

Oid
aosi_key_family(Oid key_type)
{
	return lookup_type_cache(getBaseType(key_type), TYPECACHE_HASH_OPFAMILY)->hash_opf;
}

Oid
aosi_key_hash_function(Oid key_type)
{
	return lookup_type_cache(getBaseType(key_type), TYPECACHE_HASH_PROC)->hash_proc;
}

/* Mixed again, so that a shard's hash joins and dimensions still see every remainder. */
int
aosi_shard_of(const AosiPlacement *placement, FmgrInfo *hash, Datum key, bool isnull)
{
	return isnull ? 0
				  : (int) (murmurhash32(DatumGetUInt32(
							   FunctionCall1Coll(hash, DEFAULT_COLLATION_OID, key))) %
						   placement->shard_count);
}

bool
aosi_type_can_travel(Oid type)
{
	Oid base = getBaseType(type);
	Oid element = OidIsValid(get_element_type(base)) ? get_element_type(base) : base;

	return base < FirstGenbkiObjectId && get_typtype(element) != TYPTYPE_PSEUDO &&
		   get_typtype(element) != TYPTYPE_COMPOSITE;
}

List *
aosi_column_types(TupleDesc descriptor)
{
	List *types = NIL;

	for (int i = 0; i < descriptor->natts; i++)
		if (!TupleDescAttr(descriptor, i)->attisdropped)
			types = lappend_oid(types, TupleDescAttr(descriptor, i)->atttypid);
	return types;
}

void
aosi_refuse_on_distributed(Oid table, const char *what)
{
	ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED), errmsg("%s a distributed table", what),
			errdetail("The table is \"%s\".", get_rel_name(table)));
}

/* Decoding on the coordinator would miss every row. */
void
aosi_check_unpublished(Relation relation)
{
	PublicationDesc publications;

	if (aosi_skip_publications || !aosi_option_publish(relation))
		return;
	RelationBuildPublicationDesc(relation, &publications);
	if (publications.pubactions.pubinsert || publications.pubactions.pubupdate ||
		publications.pubactions.pubdelete)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("cannot publish the changes of distributed table \"%s\"",
					   RelationGetRelationName(relation)),
				errhint("Take it out of its publications, or set its aosi.publish to off."));
}

static void
check_column(Relation relation, Form_pg_attribute column, bool is_key)
{
	if (!aosi_type_can_travel(column->atttypid) ||
		(column->attgenerated != '\0' && column->attgenerated != ATTRIBUTE_GENERATED_STORED))
		ereport(
			ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("a distributed table cannot have a column like \"%s\"",
				   NameStr(column->attname)),
			errdetail("Its columns are stored, and have built-in types or domains over those."));
	if (is_key && (!OidIsValid(aosi_key_hash_function(column->atttypid)) ||
				   (OidIsValid(column->attcollation) &&
					!get_collation_isdeterministic(column->attcollation))))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("cannot distribute table \"%s\" by column \"%s\"",
					   RelationGetRelationName(relation), NameStr(column->attname)),
				errdetail("The key needs a hashable type and a deterministic collation."));
}

/* Those that the coordinator can fire without finding a row again, or seeing one go. */
static bool
can_fire(const Trigger *trigger)
{
	return !TRIGGER_FOR_UPDATE(trigger->tgtype) && !TRIGGER_FOR_DELETE(trigger->tgtype) &&
		   (!TRIGGER_FOR_ROW(trigger->tgtype) || TRIGGER_FOR_BEFORE(trigger->tgtype));
}

void
aosi_check_distributable(Relation relation, AttrNumber key)
{
	Oid table = RelationGetRelid(relation);
	TupleDesc descriptor = RelationGetDescr(relation);

	if (relation->rd_rel->relkind != RELKIND_RELATION || !RelationIsPermanent(relation) ||
		OidIsValid(relation->rd_rel->reloftype))
		aosi_refuse_on_distributed(table, "only an ordinary, logged table can be");
	if (has_superclass(table) || find_inheritance_children(table, NoLock) != NIL)
		aosi_refuse_on_distributed(table, "partitioning and inheritance are not supported for");
	if (RelationGetIndexList(relation) != NIL)
		aosi_refuse_on_distributed(table, "indexes and unique constraints are not supported on");
	for (int i = 0; relation->trigdesc != NULL && i < relation->trigdesc->numtriggers; i++)
		if (!can_fire(&relation->trigdesc->triggers[i]))
			aosi_refuse_on_distributed(table, "foreign keys, and triggers on UPDATE, DELETE or "
											  "after each row, are not supported on");
	for (int i = 0; i < descriptor->natts; i++)
		if (!TupleDescAttr(descriptor, i)->attisdropped)
			check_column(relation, TupleDescAttr(descriptor, i), i + 1 == key);
}
