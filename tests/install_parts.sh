#!/usr/bin/env bash
# Installs the Debian packages that some tests run against. Without them, those tests skip; in CI they fail.
set -euo pipefail
parts=(arduino-mk arduino-core-avr libsimavr-dev libelf-dev gcc libportaudio2 iproute2 procps chromium fonts-wqy-microhei)

command -v apt-get >/dev/null || { echo "No apt-get here; tests that need these will skip: ${parts[*]}"; exit 0; }
missing=()
for part in "${parts[@]}"; do
  dpkg-query --show --showformat='${Status}' "$part" 2>/dev/null | grep -q 'ok installed' || missing+=("$part")
done
[ ${#missing[@]} -gt 0 ] || exit 0
[ "$(id -u)" = 0 ] || { echo "Some tests will skip. To run them: sudo apt-get install ${missing[*]}"; exit 0; }
apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}" >/dev/null
