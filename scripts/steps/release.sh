# The packages of a release, made from the builds that the other steps have left.

step_test() {
    alone jar scripts/package --quick
    scripts/check-packages
    scripts/check-source-installs
}

step_lint() {
    python_env mypy 'mypy==2.5.0'
    MYPYPATH=bindings-python/python mypy --strict --follow-imports silent --python-version 3.10 --cache-dir "$TOOLS/mypy/cache" scripts/release tests/installed
    need go golang-go
    diff /dev/null <(gofmt -d tests/installed)
    GOBIN=$TOOLS go install github.com/rhysd/actionlint/cmd/actionlint@v1.7.12
    "$TOOLS/actionlint" .github/workflows/*.yml
}
