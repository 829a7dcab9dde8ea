# The Go package, over the installed C library.

source scripts/steps/c.sh

prepare_go() {
    need go golang-go
    install_library go
    # Go's cache sees neither the header nor the archive, but it does see these flags.
    local library
    library=$(cat "$PREFIX/include/signwire.h" "$PREFIX/lib/libsignwire.a" | cksum | tr ' ' _)
    export CGO_ENABLED=1 CGO_CFLAGS="-O2 -g -Wall -Werror -DSIGNWIRE_BUILD_$library"
}

# Follows the docs in a module outside the checkout.
run_go_docs() {
    OUTSIDE=$(mktemp -d)
    trap 'rm -rf "$OUTSIDE"' EXIT
    start_example_sandbox
    extract_blocks docs/go.md go "$OUTSIDE"
    extract_blocks docs/go.md sh "$OUTSIDE/shell"
    cd "$OUTSIDE"
    mv 1/main.go .
    env -u PKG_CONFIG_PATH SIGNWIRE="$ROOT" bash -eu shell/1/main.sh
    if ldd shop | grep signwire; then
        echo "the program must not need the shared library" >&2
        return 1
    fi
    test -z "$(gofmt -d .)"
    go vet ./...
    for program in [0-9]*/main.go; do
        go run "$program"
    done
}

step_test() {
    need redis-server redis-server
    need_postgres
    need psql postgresql-client
    prepare_go
    go -C bindings-go test -count=1 -race .
    GOEXPERIMENT=cgocheck2 go -C bindings-go test -count=1 .
    run_go_docs
}

step_lint() {
    prepare_go
    diff /dev/null <(gofmt -d bindings-go bench/go)
    go -C bindings-go vet .
    go -C bench/go vet .
}
