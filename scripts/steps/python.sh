# The Python package.

# Installs the tools, and the package as `maturin develop` would, but with the module that is already built.
install_package() {
    python_env python --no-compile -r bindings-python/requirements.txt
    build_workspace
    local packages
    packages=$(python -c 'import sysconfig; print(sysconfig.get_path("platlib"))')
    maturin pep517 write-dist-info --metadata-directory "$packages" >/dev/null
    echo "$ROOT/bindings-python/python" >"$packages/signwire.pth"
    install "$(ls "$SIGNWIRE_BUILT"/libsignwire_python.{so,dylib} 2>/dev/null)" bindings-python/python/signwire/_native.abi3.so
}

step_test() {
    need redis-server redis-server
    need_postgres
    install_package
    pytest -q bindings-python
}

step_lint() {
    install_package
    cd bindings-python
    mypy
    mypy ../examples
    python -m mypy.stubtest --mypy-config-file mypy.ini --allowlist <(printf "%s\n" signwire._native.{__all__,_panic}) signwire._native
}
