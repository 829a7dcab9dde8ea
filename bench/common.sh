# Shared by the benchmarks here.

source "$(dirname "${BASH_SOURCE[0]}")/../scripts/common.sh"

# Makes this machine's release in dist/, so that what is measured is what users get. SIGNWIRE_BUILT skips that.
build_release() {
    [ -z "${SIGNWIRE_BUILT:-}" ] || return 0
    scripts/package >&2
    export SIGNWIRE_BUILT=$CARGO_TARGET_DIR/$(rustc --print host-tuple)/release
}

# serve LISTEN_OPTIONS [DIRECTIVE...]: runs nginx in NGINX_DIR until this shell exits, on loopback at NGINX_PORT.
# It answers every request with 200 and a small JSON body.
serve() {
    PATH=$PATH:/usr/sbin
    need nginx nginx-light >&2
    need python3 python3 >&2
    NGINX_PORT=$(python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])')
    cat >"$NGINX_DIR/nginx.conf" <<CONF
pid nginx.pid;
worker_processes 1;
worker_rlimit_nofile 32768;
events { worker_connections 16384; }
http {
    access_log off;
    keepalive_requests 100000000;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    server {
        listen 127.0.0.1:$NGINX_PORT $1;
        ${*:2}
        default_type application/json;
        return 200 '{"id":"esc_123","status":"funded"}';
    }
}
CONF
    ulimit -n "$(ulimit -Hn)"
    nginx -p "$NGINX_DIR" -c nginx.conf -e error.log
    trap 'nginx -p "$NGINX_DIR" -c nginx.conf -e error.log -s stop; rm -rf "$NGINX_DIR"' EXIT
}

# Starts nginx until the script exits, and exports its address as BENCH_URL.
start_nginx() {
    NGINX_DIR=$(mktemp -d)
    serve backlog=16384
    export BENCH_URL=http://127.0.0.1:$NGINX_PORT
}

# with_far_nginx COMMAND...: runs it with another nginx, which has TLS, HTTP/2 and its default keep-alive of 75 s,
# behind relay.py. The command finds its origins in BENCH_FAR_URLS, and their root certificate in BENCH_CA_FILE.
with_far_nginx() (
    need openssl openssl >&2
    NGINX_DIR=$(mktemp -d)
    export BENCH_CA_FILE=$NGINX_DIR/ca.pem
    # certify NAME OPENSSL_ARGUMENT...
    certify() {
        local said
        said=$(openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 1 -subj "/CN=$1" \
            -keyout "$NGINX_DIR/$1.key" -out "$NGINX_DIR/$1.pem" "${@:2}" 2>&1) || { echo "$said" >&2 && exit 1; }
    }
    certify ca -addext keyUsage=keyCertSign
    certify server -CA "$BENCH_CA_FILE" -CAkey "$NGINX_DIR/ca.key" \
        -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1
    serve 'ssl http2' 'ssl_protocols TLSv1.3;' 'ssl_certificate server.pem;' 'ssl_certificate_key server.key;'
    python3 bench/relay.py "$NGINX_PORT" "$@"
)
