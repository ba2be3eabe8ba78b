#include "postgres.h"

#include "catalog/pg_publication.h"
#include "utils/rel.h"

#include "am/write/publication.h"

bool aosi_skip_publications = false;

void
aosi_check_publication(Relation relation)
{
	PublicationDesc description;

	/* The rows of a rewrite are not published on heap either. */
	if (aosi_skip_publications || OidIsValid(relation->rd_rel->relrewrite))
		return;

	/* This is kept with the relation's cache entry. */
	RelationBuildPublicationDesc(relation, &description);
	if (description.pubactions.pubinsert || description.pubactions.pubupdate ||
		description.pubactions.pubdelete)
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("cannot write to aosi table \"%s\" because it is in a publication",
						RelationGetRelationName(relation)),
				 errdetail("Logical replication does not carry the rows of aosi tables."),
				 errhint("Remove the table from the publication, or set aosi.skip_publications to "
						 "accept that subscribers miss its rows.")));
}
