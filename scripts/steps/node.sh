# The Node package.

# npm_ci FOLDER: installs what the folder's lock file pins, unless that is already there.
npm_ci() {
    alone npm install_pinned "$1"
}

install_pinned() {
    cmp -s "$1/package-lock.json" "$1/node_modules/.installed" && return
    (cd "$1" && npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error >&2)
    cp "$1/package-lock.json" "$1/node_modules/.installed"
}

node_tools() {
    need node nodejs
    need npm npm
    npm_ci .
    npm_ci bindings-node
    export PATH=$ROOT/bindings-node/node_modules/.bin:$PATH
}

step_test() {
    node_tools
    need openssl openssl
    need redis-server redis-server
    need_postgres
    node bindings-node/build.mjs
    # The server stops when this step ends, which closes its input.
    coproc POSTGRES { python3 scripts/throwaway-postgres.py; }
    read -r SIGNWIRE_TEST_POSTGRES <&"${POSTGRES[0]}"
    export SIGNWIRE_TEST_POSTGRES
    node --test --test-concurrency=2 --test-timeout=600000 --test-reporter=spec bindings-node/test/*.test.mjs
}

step_lint() {
    node_tools
    tsc --project bindings-node --noEmit
    tsc --strict --noEmit --checkJs --skipLibCheck --module node16 --types node \
        --lib es2023,es2024.string,esnext.disposable bindings-node/build.mjs bench/node/*.mjs
    eslint --config bindings-node/eslint.config.mjs --max-warnings 0 bindings-node bench/node
    prettier --log-level warn --config bindings-node/package.json --check '{bindings-node,bench/node}/**/*.{ts,mts,mjs}'
}
