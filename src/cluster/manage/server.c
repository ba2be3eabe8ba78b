#include "postgres.h"

#include "access/xact.h"
#include "catalog/dependency.h"

#include "catalog/pg_extension.h"
#include "catalog/pg_foreign_server.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "commands/extension.h"
#include "foreign/foreign.h"
#include "nodes/makefuncs.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "cluster/base/ledger.h"
#include "cluster/manage/server.h"
#include "compat.h"

/* libpq's PQconninfoOption.  The library is reached through postgres_fdw, which has it loaded. */
typedef struct ConnectionOption
{
	char *keyword;
	char *variable;
	char *compiled;
	char *value;
	char *label;
	char *display;
	int size;
} ConnectionOption;

static List *
parse_conninfo(const char *conninfo)
{
	void *library;

	load_external_function("$libdir/postgres_fdw", "postgres_fdw_handler", true, &library);

	ConnectionOption *(*parse)(const char *, char **) =
		lookup_external_function(library, "PQconninfoParse");
	void (*release)(ConnectionOption *) = lookup_external_function(library, "PQconninfoFree");

	if (parse == NULL || release == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION),
				errmsg("could not find libpq through postgres_fdw"));

	ConnectionOption *parsed = parse(conninfo, NULL);
	List *options = NIL;

	if (parsed == NULL)
		ereport(ERROR, errcode(ERRCODE_SYNTAX_ERROR), errmsg("invalid connection string"),
				errhint("Write it as libpq does: host=... port=... dbname=... user=..."),
				errhidestmt(true));
	for (const ConnectionOption *option = parsed; option->keyword != NULL; option++)
		if (option->value != NULL)
			options =
				lappend(options, makeDefElem(pstrdup(option->keyword),
											 (Node *) makeString(pstrdup(option->value)), -1));
	release(parsed);
	return options;
}

static List *
with_default(List *options, const char *name, const char *value)
{
	ListCell *cell;

	foreach (cell, options)
		if (strcmp(((DefElem *) lfirst(cell))->defname, name) == 0)
			return options;
	return lappend(options, makeDefElem(pstrdup(name), (Node *) makeString(pstrdup(value)), -1));
}

/* Made without SQL text, which could show in a log. */
static void
create_server_and_mapping(const char *name, List *options)
{
	static const char *const defaults[][2] = {{"application_name", "aosi coordinator"},
											  {"connect_timeout", "5"},
											  {"keepalives_idle", "5"},
											  {"keepalives_interval", "2"},
											  {"keepalives_count", "3"},
											  {"tcp_user_timeout", "11000"},
											  {"options", "-c client_min_messages=error"},
											  {"parallel_commit", "on"}};
	CreateForeignServerStmt *server = makeNode(CreateForeignServerStmt);
	CreateUserMappingStmt *mapping = makeNode(CreateUserMappingStmt);
	ListCell *cell;

	foreach (cell, options)
	{
		const char *keyword = ((DefElem *) lfirst(cell))->defname;
		List **list = strcmp(keyword, "user") == 0 || strstr(keyword, "password") != NULL
						  ? &mapping->options
						  : &server->options;

		*list = lappend(*list, lfirst(cell));
	}
	for (int i = 0; i < lengthof(defaults); i++)
		server->options = with_default(server->options, defaults[i][0], defaults[i][1]);
	server->servername = mapping->servername = pstrdup(name);
	server->fdwname = "postgres_fdw";
	CreateForeignServer(server);
	CommandCounterIncrement();
	mapping->user = makeNode(RoleSpec);
	mapping->user->roletype = ROLESPEC_CURRENT_USER;
	CreateUserMapping(mapping);
	CommandCounterIncrement();
}

Oid
aosi_create_server(const char *name, const char *conninfo, uint64 token)
{
	char *link = psprintf("link_%llx", (unsigned long long) token);

	if (creating_extension)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("an extension's script cannot add a shard"));
	if (!OidIsValid(get_extension_oid("postgres_fdw", true)))
		aosi_run_commands("CREATE EXTENSION postgres_fdw SCHEMA pg_catalog");

	List *options = parse_conninfo(conninfo);

	CurrentExtensionObject = get_extension_oid("aosi", false);
	creating_extension = true;
	PG_TRY();
	{
		if (!OidIsValid(aosi_shard_ledger()))
			aosi_create_ledgers();
		create_server_and_mapping(name, options);
		aosi_run_commands(psprintf("CREATE FOREIGN TABLE " AOSI_CLUSTER_SCHEMA
								   ".%s (reply text) SERVER %s",
								   link, quote_identifier(name)));
	}
	PG_FINALLY();
	{
		creating_extension = false;
		CurrentExtensionObject = InvalidOid;
	}
	PG_END_TRY();
	return aosi_ledger_oid(AOSI_CLUSTER_SCHEMA, link);
}

void
aosi_drop_server(const AosiShard *shard)
{
	ObjectAddress server = {ForeignServerRelationId, GetForeignTable(shard->link)->serverid};
	Oid row_type = get_rel_type_id(shard->link);
	const ObjectAddress members[] = {server,
									 {RelationRelationId, shard->link},
									 {TypeRelationId, row_type},
									 {TypeRelationId, get_array_type(row_type)}};

	LockRelationOid(shard->link, AccessExclusiveLock);
	aosi_erase_decisions(shard->token, NULL);
	aosi_erase_shard(shard->token);
	for (int i = 0; i < lengthof(members); i++)
		deleteDependencyRecordsForClass(members[i].classId, members[i].objectId,
										ExtensionRelationId, DEPENDENCY_EXTENSION);
	CommandCounterIncrement();
	performDeletion(&server, DROP_CASCADE, PERFORM_DELETION_INTERNAL | PERFORM_DELETION_QUIETLY);
}

char *
aosi_server_address(const AosiShard *shard)
{
	StringInfoData address;
	ListCell *cell;

	initStringInfo(&address);
	foreach (cell, GetForeignServer(GetForeignTable(shard->link)->serverid)->options)
	{
		DefElem *option = lfirst(cell);

		if (strncmp(option->defname, "host", 4) == 0 || strcmp(option->defname, "port") == 0 ||
			strcmp(option->defname, "dbname") == 0 || strcmp(option->defname, "service") == 0)
			appendStringInfo(&address, "%s%s=%s", address.len > 0 ? " " : "", option->defname,
							 defGetString(option));
	}
	return address.data;
}
