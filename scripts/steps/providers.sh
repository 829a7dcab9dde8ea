# The built-in profiles against the providers' own SDKs, offline, and the docs about profiles.

# For npm_ci and node_tools. Its steps are replaced below.
source scripts/steps/node.sh

step_test() {
    python_env providers --no-compile -r tests/providers/requirements.txt
    pip install --quiet --no-compile --no-deps \
        -r tests/providers/requirements-requests.txt -r tests/providers/requirements-webhooks.txt
    need node nodejs
    need npm npm
    npm_ci tests/providers/node
    pytest -q -p no:cacheprovider -W ignore::pydantic.PydanticDeprecatedSince20 tests/providers
}

step_lint() {
    # The rust step lints the Python here. The fuzz targets are a workspace of their own.
    cargo fmt --check --manifest-path fuzz/Cargo.toml
    node_tools
    eslint --config bindings-node/eslint.config.mjs --max-warnings 0 tests/providers/node
    prettier --log-level warn --config bindings-node/package.json --check 'tests/providers/node/*.mjs'
}
