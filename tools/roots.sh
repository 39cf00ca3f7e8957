# shellcheck shell=bash
# Debian systems in a folder, made from this machine's own apt sources. Source common.sh first.

CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/projectord

host_release() {
    # shellcheck source=/dev/null
    (source /etc/os-release && echo "$VERSION_CODENAME")
}

# debian_sources RELEASE: this machine's Debian sources, for that release instead of its own.
debian_sources() {
    local own sources
    own=$(host_release)
    as_root apt-get update -qq >&2 || return
    # shellcheck disable=SC2016 # apt expands these
    sources=$(apt-get indextargets --format 'deb $(REPO_URI) $(RELEASE) $(COMPONENT)' \
        'Identifier: Packages' 'Origin: Debian' 'Component: main' |
        sed -nE "s/ ($own|stable|oldstable)(-updates|-security)? main$/ $1\2 main/p" | sort -u)
    [[ $sources ]] || { echo "This needs Debian, and apt has no source of it here." >&2; return 1; }
    echo "$sources"
}

# bootstrap RELEASE TARGET PACKAGE...: the smallest Debian, with those packages.
bootstrap() {
    local release=$1 target=$2 sources
    shift 2
    need mmdebstrap
    sources=$(debian_sources "$release") || return
    as_root mmdebstrap --quiet --variant=minbase --include="apt $*" "$release" "$target" - <<<"$sources"
}

# read_release [12|13]: sets `release` to the code name.
read_release() {
    case ${1:-} in
    12) release=bookworm ;;
    13) release=trixie ;;
    *) echo "Name a Debian release first: 12 or 13." >&2; exit 2 ;;
    esac
}

# make_root: sets `root` to a new bare system of `release`, with this checkout in /src. It is
# deleted when the job ends. The base system and what apt fetches are kept for the next time.
make_root() {
    local base=$CACHE/root-$release.tar
    need bubblewrap git
    mkdir -p "$CACHE/debs-$release/partial" "$CACHE/guests"
    root=$(mktemp -d "$CACHE/root-$release.XXXXXX")
    trap 'as_root rm -rf --one-file-system "$root"' EXIT
    if [[ ! -f $base ]]; then
        echo "Making a bare $release in $base, once" >&2
        bootstrap "$release" "$root/base.tar"
        mv "$root/base.tar" "$base"
    fi
    mkdir "$root/src"
    copy_checkout "$root/src"
    git init --quiet "$root/src"
    as_root chown -R 0:0 "$root"
    as_root tar --extract --file "$base" -C "$root"
    # Packages start no service there, and dpkg need not wait for the disk.
    printf '#!/bin/sh\nexit 101\n' | as_root install /dev/stdin "$root/usr/sbin/policy-rc.d"
    as_root tee "$root/etc/dpkg/dpkg.cfg.d/unsafe-io" <<<force-unsafe-io >/dev/null
}

# in_root [BWRAP_OPTION...] COMMAND...: runs it in /src. Nothing that it starts outlives it.
# It sees none of this machine's serial ports, and reaches packages the way this machine does.
in_root() {
    local name passed=() ports=/tmp/projectord-test-ports
    for name in http_proxy https_proxy no_proxy npm_config_registry TERM; do
        [[ -z ${!name:-} ]] || passed+=(--setenv "$name" "${!name}")
    done
    [[ -z ${NODE_EXTRA_CA_CERTS:-} ]] || passed+=(--ro-bind "$NODE_EXTRA_CA_CERTS" /etc/host-ca.pem
        --setenv NODE_EXTRA_CA_CERTS /etc/host-ca.pem)
    mkdir -p "$ports-$UID" # the tests' locks on TCP ports, since loopback is shared
    as_root bwrap --dev-bind "$root" / --dev /dev --dev-bind-try /dev/kvm /dev/kvm --proc /proc \
        --ro-bind /sys /sys --ro-bind /etc/resolv.conf /etc/resolv.conf \
        --ro-bind /etc/hosts /etc/hosts --bind "$ports-$UID" "$ports-0" \
        --bind "$CACHE/debs-$release" /var/cache/apt/archives \
        --bind "$CACHE/guests" /root/.cache/projectord \
        --unshare-pid --unshare-ipc --die-with-parent --cap-add ALL --chdir /src --clearenv \
        --setenv PATH /usr/sbin:/usr/bin --setenv HOME /root --setenv LANG C.UTF-8 \
        "${passed[@]}" "$@"
}

# need_in_root PACKAGE...
need_in_root() {
    # shellcheck disable=SC2016 # the inner shell expands it
    in_root bash -c 'source tools/common.sh; need "$@"' - "$@"
}
