# The core, the bridge, the sandbox and the command, and the linters for all Rust and Python.

step_test() {
    need python3 python3
    PATH=$PATH:/usr/sbin need nginx nginx-light
    need redis-server redis-server
    need_postgres
    python3 tests/known_answers.py --check
    cargo test --locked --workspace
    scripts/plant-bugs
}

step_lint() {
    if command -v rustup >/dev/null; then
        cargo clippy --version >/dev/null 2>&1 && cargo fmt --version >/dev/null 2>&1 || rustup component add clippy rustfmt
    else
        need cargo-clippy rust-web-clippy
        need cargo-fmt rustfmt-web
    fi
    cargo fmt --all --check
    cargo clippy --locked --workspace --all-targets -- -D warnings
    cargo clippy --locked -p signwire --no-default-features -- -D warnings
    cargo clippy --locked -p signwire -- -D warnings
    if cargo tree --locked -p signwire --no-default-features -e normal | grep -E ' (tokio|hyper) '; then
        echo "without default features the core must need neither tokio nor hyper" >&2
        return 1
    fi
    RUSTDOCFLAGS='-D warnings' cargo doc --locked --no-deps -p signwire -p signwire-sandbox
    need python3 python3
    python3 tests/surface/rust.py "$CARGO_TARGET_DIR/doc"
    python_env ruff 'ruff==0.17.8'
    ruff check .
    ruff format --check .
}
