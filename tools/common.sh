# shellcheck shell=bash
# What the jobs share. They run from the top of the checkout.
set -euo pipefail

# shellcheck disable=SC2034 # the jobs use it
BUILD_PACKAGES=(gcc libc6-dev meson pkg-config libevent-dev libserialport-dev libjansson-dev
    libyaml-dev libssl-dev libsystemd-dev libmosquitto-dev libsqlite3-dev libcurl4-openssl-dev
    libical-dev libicu-dev)

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# quietly COMMAND...: shows its output only if it fails.
quietly() {
    local log
    log=$("$@" 2>&1) || { echo "$log" >&2; return 1; }
}

# On Debian every check must run. Elsewhere, one whose tool is missing is skipped by name.
is_debian() {
    grep -qsE '^ID=(debian|raspbian)$' /etc/os-release
}

# on_offer PACKAGE...: prints those that apt can install, and reports the others.
on_offer() {
    local package
    for package in "$@"; do
        if apt-get install --simulate "$package" &>/dev/null; then
            echo "$package"
        else
            echo "This system does not offer $package; going on without it." >&2
        fi
    done
}

# need PACKAGE...: installs those that are missing.
need() {
    local package missing=()
    if ! command -v apt-get >/dev/null; then
        echo "There is no apt here to install these, by their Debian names: $*" >&2
        return
    fi
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "Installing ${missing[*]}" >&2
    as_root apt-get update -qq
    is_debian || mapfile -t missing < <(on_offer "${missing[@]}")
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq -y --no-install-recommends -o DPkg::Lock::Timeout=300 "${missing[@]}" \
        >/dev/null
}

has_node() {
    command -v npm >/dev/null &&
        node -e 'process.exit(parseInt(process.versions.node) < 18 ? 1 : 0)' 2>/dev/null
}

# Installs what package.json lists. A Node.js that is on PATH already is left alone.
need_node_modules() {
    command -v node >/dev/null || need nodejs
    command -v npm >/dev/null || need npm
    if ! is_debian && ! has_node; then
        echo "Node.js 18 or later, with npm, is missing; going on without it." >&2
    elif [[ ! node_modules/.package-lock.json -nt package-lock.json ]]; then
        npm ci --silent --no-audit --no-fund --ignore-scripts
    fi
}

# build FOLDER MESON_OPTION...
build() {
    local folder=$1 again=()
    shift
    [[ ! -f $folder/build.ninja ]] || again=(--reconfigure)
    quietly meson setup "${again[@]}" "$folder" "$@"
    quietly ninja -C "$folder"
}

# build_checked FOLDER MESON_OPTION...: with the sanitizers, and warnings as errors.
build_checked() {
    local folder=$1
    shift
    build "$folder" -Db_sanitize=address,undefined -Doptimization=1 -Dwerror=true -Dtests=enabled "$@"
}

# copy_checkout FOLDER: every file that git does not ignore, committed or not.
copy_checkout() {
    git ls-files -z --cached --others --exclude-standard |
        tar --create --null --files-from - --ignore-failed-read | tar --extract -C "$1"
}
