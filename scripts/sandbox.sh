# shellcheck shell=bash
# Throwaway servers that load the uninstalled build.  Source this file.
#
# A sandbox is a private temporary folder.  It holds a copy of PostgreSQL's programs, which find
# their libraries and extensions relative to themselves, with the build added.  So nothing on the
# machine changes, and the server's user never needs to reach the checkout.  Each server has a
# folder of its own there, with its data, its log and its Unix socket.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
PG_CONFIG=$(command -v "${PG_CONFIG:-pg_config}")

# What the regress, isolation and cases suites expect of their server.
# shellcheck disable=SC2034
SQL_TEST_SETTINGS=(fsync=off autovacuum=off aosi.purge_interval=0 max_prepared_transactions=10)

# PostgreSQL refuses to run as root.
AS_SERVER=()
SERVER_USER=$(id -u)
if [ "$SERVER_USER" = 0 ]; then
	SERVER_USER=$(id -u postgres 2>/dev/null || id -u nobody)
	AS_SERVER=(setpriv --reuid "$SERVER_USER" --regid "$(id -g "$SERVER_USER")" --clear-groups)
fi

# Runs a command as the servers' user, in the sandbox.
as_server() {
	(cd "$SANDBOX" && HOME=$SANDBOX TMPDIR=$SANDBOX exec "${AS_SERVER[@]}" "$@")
}

# Copies files of the checkout to the same paths in the sandbox.
sandbox_copy() {
	(cd "$ROOT" && tar -c "$@") | as_server tar -x
}

# Puts the current build into the sandbox.  Running servers keep the library that they loaded.
sandbox_install() {
	install -m 755 "$ROOT/aosi.so" "$SANDBOX/pg$("$PG_CONFIG" --pkglibdir)"
	install -m 644 "$ROOT"/aosi.control "$ROOT"/aosi--*.sql \
		"$SANDBOX/pg$("$PG_CONFIG" --sharedir)/extension"
}

# Makes the folder $1 a sandbox if it is not one yet, and points PATH at its programs.
sandbox_open() {
	local bindir folder
	SANDBOX=$(realpath -m "$1")
	bindir=$("$PG_CONFIG" --bindir)
	if [ ! -d "$SANDBOX/pg" ]; then
		if [ -n "$(ls -A "$SANDBOX" 2>/dev/null)" ]; then
			echo "$SANDBOX is not empty, and is no sandbox" >&2
			return 1
		fi
		(
			umask 022
			mkdir -p "$SANDBOX/pg$bindir"
			cp -rL "$bindir/." "$SANDBOX/pg$bindir"
			for folder in "$("$PG_CONFIG" --pkglibdir)" "$("$PG_CONFIG" --sharedir)"; do
				mkdir -p "$SANDBOX/pg$folder"
				find "$folder/" -mindepth 1 -maxdepth 1 ! -name bitcode ! -name 'aosi*' \
					-exec cp -rs -t "$SANDBOX/pg$folder" {} +
			done
			find "$SANDBOX/pg" -type l -name 'aosi*' -delete
		)
		chmod 700 "$SANDBOX"
		chown "$SERVER_USER" "$SANDBOX"
	fi
	PATH=$SANDBOX/pg$bindir:$PATH
	# The caller's settings must not lead a client to one of the machine's own servers.
	unset PGHOST PGHOSTADDR PGPORT PGUSER PGDATABASE PGSERVICE PGDATA PGOPTIONS PGSSLMODE
	export LC_ALL=C.UTF-8
}

# Stops the sandbox's servers, also those that a test left behind, and removes it.
sandbox_destroy() {
	local pid_file
	while IFS= read -r pid_file; do
		as_server pg_ctl -s -D "${pid_file%/*}" -m immediate stop 2>/dev/null || true
	done < <(find "$SANDBOX" -maxdepth 6 -name postmaster.pid 2>/dev/null)
	rm -rf "$SANDBOX"
}

# Makes a sandbox without the extension that lasts until this shell exits.
sandbox_create_empty() {
	local folder
	folder=$("${AS_SERVER[@]}" mktemp -d --tmpdir aosi.XXXXXX 2>/dev/null) ||
		folder=$(mktemp -d /tmp/aosi.XXXXXX)
	sandbox_open "$folder"
	trap sandbox_destroy EXIT
	trap 'exit 143' TERM HUP
}

sandbox_create() {
	sandbox_create_empty
	sandbox_install
}

# Usage: server_start NAME [SETTING=VALUE...]
# Starts the server, or restarts it with just those settings, and points clients at it.
server_start() {
	local home=$SANDBOX/$1 setting
	shift
	if [ ! -d "$home/data" ]; then
		as_server initdb -N -A trust -U postgres --locale=C.UTF-8 "$home/data" >/dev/null
		echo "include 'sandbox.conf'" >>"$home/data/postgresql.conf"
	elif as_server pg_ctl -D "$home/data" status >/dev/null; then
		as_server pg_ctl -s -D "$home/data" -m fast -t 600 stop
	fi
	for setting in listen_addresses= "unix_socket_directories=$home" timezone=UTC \
		shared_preload_libraries=aosi "$@"; do
		echo "${setting%%=*} = '${setting#*=}'"
	done | as_server tee "$home/data/sandbox.conf" >/dev/null
	# The server must not inherit a lock that its caller holds through flock(1).
	as_server pg_ctl -s -D "$home/data" -l "$home/log" -t 600 \
		${SERVER_PROGRAM:+-p "$SERVER_PROGRAM"} start </dev/null 3>&- 4>&- || {
		tail "$home/log" >&2
		return 1
	}
	export PGHOST=$home PGUSER=postgres PGDATABASE=postgres
}
