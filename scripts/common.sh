# Shared by the scripts here.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cd "$ROOT"
VERSION=$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$ROOT/target}
# Tools and test dependencies that the steps install.
TOOLS=$CARGO_TARGET_DIR/tools
# The Python module is built for the stable ABI, which needs no interpreter. With one, each on PATH would rebuild it.
export PYO3_NO_PYTHON=1
# A developer's own settings must not reach the command under test.
unset SIGNWIRE_SECRET SIGNWIRE_KEY_ID SIGNWIRE_PROFILE SIGNWIRE_BASE_URL SIGNWIRE_TOKEN_URL SIGNWIRE_STORE

# need COMMAND DEBIAN_PACKAGE...: installs the packages if the command is missing.
need() {
    local command=$1 sudo=
    shift
    command -v "$command" >/dev/null && return
    if ! command -v apt-get >/dev/null; then
        echo "$command is needed; install it (on Debian: $*)" >&2
        return 1
    fi
    [ "$(id -u)" = 0 ] || sudo=sudo
    alone apt $sudo apt-get update -qq
    alone apt $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# alone NAME COMMAND...: runs the command when no other step is running one under that name.
alone() {
    mkdir -p "$TOOLS"
    (
        # Where there is no flock, steps run one at a time.
        ! command -v flock >/dev/null || flock 9
        "${@:2}" 9>&-
    ) 9>"$TOOLS/$1.lock"
}

# Installs what throwaway-postgres.py needs. Debian keeps the servers off the PATH.
need_postgres() {
    need python3 python3
    command -v initdb >/dev/null || compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null || need initdb postgresql
    PATH=$PATH:/usr/sbin need pgbouncer pgbouncer
}

# python_env NAME PIP_ARGUMENT...: puts a virtual environment with those packages first on PATH.
python_env() {
    export VIRTUAL_ENV=$TOOLS/$1
    shift
    need python3 python3
    # Debian ships what a virtual environment needs apart from Python itself.
    python3 -c 'import ensurepip' 2>/dev/null || need ensurepip python3-venv
    [ -x "$VIRTUAL_ENV/bin/pip" ] || python3 -m venv "$VIRTUAL_ENV"
    export PATH=$VIRTUAL_ENV/bin:$PATH
    pip install --quiet "$@"
}

# Builds the command and every native library, unless SIGNWIRE_BUILT names a folder that has them, and exports that.
# Cargo compiles the core again for each choice of packages, so the tests and the linters all choose the workspace.
# An example brings in the tests' dependencies, whose features would otherwise make a second choice.
build_workspace() {
    if [ -z "${SIGNWIRE_BUILT:-}" ]; then
        cargo build --locked --quiet --workspace --lib --bins --examples
        export SIGNWIRE_BUILT=$CARGO_TARGET_DIR/debug
    fi
    export SIGNWIRE_BIN=$SIGNWIRE_BUILT/signwire
}

# Has cargo reuse the checkout's compiled dependencies, and put its results in this folder in place of the checkout's.
build_elsewhere() {
    CARGO_BUILD_BUILD_DIR=$(cargo metadata --no-deps --format-version 1 | sed -E 's/.*"build_directory":"([^"]*)".*/\1/')
    export CARGO_BUILD_BUILD_DIR CARGO_TARGET_DIR=$1
    unset SIGNWIRE_BUILT
}

# run_steps test|lint [NAME...]: runs SIGNWIRE_JOBS of them at a time, two by default.
run_steps() {
    # The longest first, so that no core is left idle at the end. `release` packages the jar that `jvm` leaves.
    local action=$1 name steps=(rust jvm python release go c node providers)
    shift
    [ $# -gt 0 ] || set -- "${steps[@]}"
    for name in "$@"; do
        if [[ " ${steps[*]} " != *" $name "* ]]; then
            echo "there is no step '$name'; use: ${steps[*]}" >&2
            exit 2
        fi
    done
    source scripts/toolchains.sh
    check_toolchains "$@"
    # Some tests hold thousands of connections open.
    [ "$(ulimit -n)" = unlimited ] || [ "$(ulimit -n)" -ge 8192 ] || ulimit -n 8192
    export SIGNWIRE_JOBS=${SIGNWIRE_JOBS:-2}
    [ $# -gt 1 ] && command -v flock >/dev/null || SIGNWIRE_JOBS=1
    [ "$action" = lint ] || build_workspace
    echo "$@" | xargs -n 1 -P "$SIGNWIRE_JOBS" scripts/run-step "$action"
}
