# The C library. Everything is built against an installed prefix, as a user's program is.

C_WARNINGS=(-Wall -Wextra -Werror)

# install_library STEP: installs the tests' build, and exports where it is as PREFIX, with a folder for this run as SCRATCH.
install_library() {
    need pkg-config pkg-config
    build_workspace
    export PREFIX=$TOOLS/$1-prefix SCRATCH=$TOOLS/$1-scratch
    export PKG_CONFIG_PATH=$PREFIX/lib/pkgconfig
    # Tests plant panics on purpose.
    export RUST_BACKTRACE=0
    rm -rf "$PREFIX" "$SCRATCH"
    mkdir -p "$SCRATCH"
    scripts/install-c "$PREFIX"
}

# extract_blocks PAGE LANGUAGE FOLDER: saves the page's code blocks as FOLDER/1/main.LANGUAGE and so on.
extract_blocks() {
    awk -v language="$2" -v folder="$3" '
        /^```/ && file { file = ""; next }
        $0 == "```" language { system("mkdir -p \"" folder "/" ++count "\""); file = folder "/" count "/main." language; next }
        file { print >file }
        END { exit !count }' "$1"
}

# start_example_sandbox [PROFILE]: starts one until this shell ends, and exports what the examples read.
start_example_sandbox() {
    coproc SANDBOX { "$SIGNWIRE_BIN" sandbox --profile "${1:-clearhold}" --json --quiet --until-stdin-closes; }
    local facts
    read -r facts <&"${SANDBOX[0]}"
    fact() { sed -nE "s/.*\"$1\": *\"([^\"]*)\".*/\1/p" <<<"$facts"; }
    export API_URL=$(fact url) TOKEN_URL=$(fact token_url) API_KEY_ID=$(fact key_id) API_SECRET=$(fact secret)
    export WEBHOOK_SECRET=whsec_c2lnbndpcmUgZXhhbXBsZSBzZWNyZXQ=
}

# check_snapshot FILE: compares standard input with it.
check_snapshot() {
    if [ "${SIGNWIRE_UPDATE_SNAPSHOTS:-}" = 1 ]; then
        cat >"$1"
    elif ! diff -u "$1" -; then
        echo "$1 is out of date; SIGNWIRE_UPDATE_SNAPSHOTS=1 scripts/lint c rewrites it" >&2
        return 1
    fi
}

# The header as a C compiler sees it, with one declaration a line.
declarations() {
    grep -v '^#include' bindings-c/include/signwire.h | cc -E -P -std=c99 - | tr -s ' \n' ' ' |
        awk -v RS=';' '{ text = text $0 ";"; depth += gsub(/{/, "{") - gsub(/}/, "}") }
            !depth { sub(/^ /, "", text); if (text != ";") print text; text = "" }'
}

check_exports() {
    local wanted
    wanted=$(declarations | grep -v '{' | grep -oE 'signwire_[a-z_]+\(' | tr -d '(' | sort)
    diff <(echo "$wanted") <(nm -D --defined-only -j "$PREFIX/lib/libsignwire.so" | sort)
    diff <(echo "$wanted") <(nm -g --defined-only -j "$PREFIX/lib/libsignwire.a" | grep -vE '^$|:$' | sort)
}

# run_c_test NAME FLAGS SOURCE...
run_c_test() {
    cc -std=gnu11 -D_GNU_SOURCE -g "${C_WARNINGS[@]}" $2 -Ibindings-c/tests "${@:3}" bindings-c/tests/support.c \
        $(pkg-config --cflags --libs signwire jansson libcurl) -pthread -Wl,-rpath,"$PREFIX/lib" -o "$SCRATCH/$1"
    "$SCRATCH/$1" tests/conformance
}

# run_list_example FLAGS: in a shell of its own, since its provider is not the other examples'.
run_list_example() (
    start_example_sandbox trace
    cc -std=c99 -g "${C_WARNINGS[@]}" $1 bindings-c/examples/list_and_upload.c $(pkg-config --cflags --libs signwire) \
        -Wl,-rpath,"$PREFIX/lib" -o "$SCRATCH/list_and_upload"
    "$SCRATCH/list_and_upload" >"$SCRATCH/pages"
    diff <(grep -c '^page: ' "$SCRATCH/pages") - <<<2
)

run_examples() {
    local valgrind=(valgrind --quiet --error-exitcode=1 --leak-check=full --show-leak-kinds=definite,indirect
        --errors-for-leak-kinds=definite,indirect --fair-sched=yes)
    start_example_sandbox
    extract_blocks docs/c.md c "$SCRATCH/docs"
    extract_blocks docs/c.md sh "$SCRATCH/shell"
    cp "$SCRATCH/docs/1/main.c" "$SCRATCH/shell/pay.c"
    (cd "$SCRATCH/shell" && env -u PKG_CONFIG_PATH SIGNWIRE="$ROOT" bash -eu 1/main.sh)
    for folder in "$SCRATCH"/docs/*; do
        cc -std=c99 -pedantic "${C_WARNINGS[@]}" "$folder/main.c" $(pkg-config --cflags --libs signwire) \
            -Wl,-rpath,"$PREFIX/lib" -o "$folder/main"
        (cd "$folder" && "${valgrind[@]}" ./main)
    done
    cmake -S bindings-c/examples -B "$SCRATCH/cmake" -DCMAKE_PREFIX_PATH="$PREFIX" >/dev/null
    cmake --build "$SCRATCH/cmake" >/dev/null
    "${valgrind[@]}" "$SCRATCH/cmake/pay_async"
    no_proxy='*' "${valgrind[@]}" "$SCRATCH/cmake/pay_curl"
    "${valgrind[@]}" "$SCRATCH/cmake/sign"
    if ldd "$SCRATCH/cmake/sign" | grep signwire; then
        echo "signwire::static must not need the shared library" >&2
        return 1
    fi
}

step_test() {
    need g++ build-essential
    need cmake cmake
    need valgrind valgrind
    need openssl openssl
    need redis-server redis-server
    need_postgres
    need psql postgresql-client
    install_library c
    pkg-config --exists jansson || need libjansson-dev libjansson-dev
    pkg-config --exists libcurl || need libcurl-dev libcurl4-openssl-dev
    check_exports
    local sanitize='-fsanitize=address,undefined -fno-sanitize-recover=all'
    declarations | awk -f bindings-c/tests/nulls.awk >"$SCRATCH/nulls.c"
    run_c_test nulls "$sanitize" "$SCRATCH/nulls.c"
    run_c_test conformance "$sanitize" bindings-c/tests/conformance/*.c bindings-c/examples/curl_call.c
    run_c_test host_call "$sanitize" bindings-c/tests/host_call.c bindings-c/examples/curl_call.c
    run_c_test misuse "$sanitize" bindings-c/tests/misuse.c
    run_c_test callbacks "$sanitize" bindings-c/tests/callbacks.c
    run_c_test pages "$sanitize" bindings-c/tests/pages.c
    run_list_example "$sanitize"
    run_c_test process '' bindings-c/tests/process.c
    run_examples
}

step_lint() {
    need g++ build-essential
    local tool=(--manifest-path bindings-c/header/Cargo.toml) header
    header=$(cargo run --locked --quiet "${tool[@]}" --target-dir "$TOOLS/c-header" -- "$ROOT")
    check_snapshot bindings-c/include/signwire.h <<<"$header"
    mkdir -p tests/surface
    declarations | sed -E 's/ }/\n}/; s/([{;]) /\1\n    /g; /^enum/s/, /,\n    /g' | check_snapshot tests/surface/c.txt
    cc -std=c99 -pedantic "${C_WARNINGS[@]}" -fsyntax-only -x c bindings-c/include/signwire.h
    g++ -std=c++17 -pedantic "${C_WARNINGS[@]}" -fsyntax-only -x c++ bindings-c/include/signwire.h
    cargo fmt --check "${tool[@]}"
    cargo clippy --locked --quiet "${tool[@]}" --target-dir "$TOOLS/c-header" -- -D warnings
}
