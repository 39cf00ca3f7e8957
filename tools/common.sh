# shellcheck shell=bash
# What the jobs share. They run from the top of the checkout.
set -euo pipefail

# shellcheck disable=SC2034 # the jobs use it
BUILD_PACKAGES=(gcc libc6-dev meson pkg-config libevent-dev libserialport-dev libjansson-dev
    libyaml-dev libssl-dev libsystemd-dev libmosquitto-dev libsqlite3-dev)

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# need PACKAGE...: installs those that are missing.
need() {
    local package missing=()
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian or Ubuntu; going on in the hope that you have: $*" >&2
        return
    fi
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "Installing ${missing[*]}" >&2
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq -y --no-install-recommends "${missing[@]}" >/dev/null
}

# Installs what package.json lists. A Node.js that is on PATH already is left alone.
need_node_modules() {
    command -v node >/dev/null || need nodejs
    command -v npm >/dev/null || need npm
    [[ node_modules/.package-lock.json -nt package-lock.json ]] ||
        npm ci --silent --no-audit --no-fund --ignore-scripts
}

# build FOLDER MESON_OPTION...
build() {
    local folder=$1 again=()
    shift
    [[ ! -f $folder/build.ninja ]] || again=(--reconfigure)
    local log
    log=$(meson setup "${again[@]}" "$folder" "$@" 2>&1) || { echo "$log" >&2; return 1; }
    log=$(ninja -C "$folder" 2>&1) || { echo "$log" >&2; return 1; }
}

# build_checked FOLDER MESON_OPTION...: with the sanitizers, and warnings as errors.
build_checked() {
    local folder=$1
    shift
    build "$folder" -Db_sanitize=address,undefined -Doptimization=1 -Dwerror=true -Dtests=enabled "$@"
}
