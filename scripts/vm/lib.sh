# Shared by test-vm, test-boot and test-ports: Debian systems, kept in the directory $cache.
# shellcheck shell=bash

. "$(dirname "${BASH_SOURCE[0]}")/../lib.sh"
helpers=$root/scripts/vm

# become_root "$@": go on as root, in an environment that suits a chroot.
become_root() {
    if [ "$(id -u)" != 0 ]; then
        mapfile -t settings < <(env | grep -E '^SEMLIGHT_(VM|PORTS|BOOT)_')
        as_root env "${settings[@]}" "$root/scripts/${0##*/}" "$@"
        exit
    fi
    # The chroots inherit these, and have neither the host's Python nor its locales.
    export PATH=/usr/sbin:/usr/bin:/sbin:/bin LC_ALL=C.UTF-8 TMPDIR=/tmp
    umask 022
}

lock_cache() {
    mkdir -p "$cache"
    exec 9>"$cache/lock"
    flock -n 9 || { say "waiting for another run to finish with $cache"; flock 9; }
}

digest() { cat "$@" | sha256sum; }

# step NAME KEY COMMAND...: make $cache/NAME, unless the one there was made from the same KEY.
# COMMAND may mount what it likes: it has a mount namespace to itself.
step() {
    local name=$1 key=$2
    shift 2
    [ "$(cat "$cache/$name.key" 2>/dev/null)" != "$key" ] || return 0
    say "making $name"
    rm -rf --one-file-system "${cache:?}/$name" "$cache/$name.key"
    if ! unshare --mount "$@" </dev/null >"$cache/$name.log" 2>&1; then
        tail -n 60 "$cache/$name.log" >&2
        die "could not make $name; the whole log is $cache/$name.log"
    fi
    echo "$key" >"$cache/$name.key"
}

# The working tree as git sees it, changes and new files included.
copy_source() {
    rm -rf "$cache/source"
    mkdir "$cache/source"
    git ls-files -z --cached --others --exclude-standard |
        tar -c --null --files-from=- --ignore-failed-read --warning=no-failed-read |
        tar -x --no-same-owner -C "$cache/source"
}

host_mirror() {
    # shellcheck disable=SC2016
    apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p
}

# bootstrap SUITE DIRECTORY OPTION...: mmdebstrap, reaching the mirror the way the host does.
bootstrap() {
    local mirror=${SEMLIGHT_VM_MIRROR:-$(host_mirror)} apt_options
    if [ -z "$mirror" ]; then
        apt-get update -qq
        mirror=$(host_mirror)
    fi
    [ -n "$mirror" ] || die "apt knows no Debian mirror here; name one in SEMLIGHT_VM_MIRROR"
    apt_options=$(apt-config dump --no-empty \
        Acquire::http Acquire::https Acquire::Check-Date Acquire::Check-Valid-Until)
    mmdebstrap --mode=root --aptopt="$apt_options"$'\nAcquire::Retries "3";' "${@:3}" \
        "$1" "$2" "$mirror"
}
