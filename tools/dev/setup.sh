#!/bin/sh
# Installs what is missing to run the package ("run") or also to test it ("test"):
# from apt on Debian and its relatives, and with R's own installer elsewhere.
set -eu
cd "$(dirname "$0")/../.."
purpose=$1

has() { command -v "$1" > /dev/null 2>&1; }

apt_install() {
  [ $# -gt 0 ] || return 0
  sudo=""
  [ "$(id -u)" = 0 ] || sudo=sudo
  if [ -z "${updated:-}" ]; then $sudo apt-get update -qq; updated=yes; fi
  available=""
  for package in "$@"; do
    if apt-cache show "$package" 2> /dev/null | grep -q .; then available="$available $package"; fi
  done
  [ -n "$available" ] || return 0
  # shellcheck disable=SC2086
  $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $available
}

if has apt-get; then
  wanted="r-base-dev"
  [ "$purpose" = run ] || wanted="$wanted pandoc qpdf devscripts"
  missing=""
  for package in $wanted; do
    if [ "$package" = r-base-dev ] && has R && ! dpkg -s r-base-core > /dev/null 2>&1; then continue; fi
    dpkg -s "$package" 2> /dev/null | grep -q "ok installed" || missing="$missing $package"
  done
  # Debian's plain rustc is too old: newer releases offer rustup, older ones a "web" toolchain.
  if ! has cargo && ! has rustup; then
    apt_install rustup
    has rustup || missing="$missing rustc-web cargo-web rustfmt-web rust-web-clippy"
  fi
  # shellcheck disable=SC2086
  apt_install $missing
  # shellcheck disable=SC2046
  apt_install $(Rscript tools/dev/packages.R debian "$purpose")
elif ! has Rscript; then
  echo "R is not installed. Get it from https://www.r-project.org and run this again." >&2
  exit 1
fi
Rscript tools/dev/packages.R install "$purpose"

if has rustup; then
  cargo --version > /dev/null 2>&1 || rustup default stable
  if [ "$purpose" = test ] && ! { cargo clippy --version && cargo fmt --version; } > /dev/null 2>&1; then
    rustup component add clippy rustfmt
  fi
fi
