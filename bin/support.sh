# Shell functions that the scripts beside this file share.

say() { echo "$(basename "$0"): $*" >&2; }

die() {
  say "$@"
  exit 1
}

has() { command -v "$1" >/dev/null; }

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

install_packages() {
  has apt-get || die "there is no apt here. Install the equivalents of these Debian packages: $*"
  say "installing Debian packages: $*"
  as_root apt-get update -qq >&2 || say "some package lists could not be updated"
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}
