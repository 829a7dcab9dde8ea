# Shared by the benchmarks here.

source "$(dirname "${BASH_SOURCE[0]}")/../scripts/common.sh"

# Starts nginx on loopback until the script exits, and exports its address as BENCH_URL. It answers every
# request with 200 and a small JSON body.
start_nginx() {
    PATH=$PATH:/usr/sbin
    need nginx nginx-light >&2
    need python3 python3 >&2
    local port
    port=$(python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])')
    NGINX_DIR=$(mktemp -d)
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
        listen 127.0.0.1:$port backlog=16384;
        default_type application/json;
        return 200 '{"id":"esc_123","status":"funded"}';
    }
}
CONF
    ulimit -n "$(ulimit -Hn)"
    nginx -p "$NGINX_DIR" -c nginx.conf -e error.log
    trap 'nginx -p "$NGINX_DIR" -c nginx.conf -e error.log -s stop; rm -rf "$NGINX_DIR"' EXIT
    export BENCH_URL=http://127.0.0.1:$port
}
