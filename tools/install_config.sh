#!/bin/sh
# For `meson install`: install_config.sh SOURCE TARGET copies unless the user has a file there.
set -eu

target=${DESTDIR:-}$2
if [ -e "$target" ] || [ -L "$target" ]; then
    echo "Keeping $target"
else
    echo "Installing $1 to $target"
    install -D -m 644 "$1" "$target"
fi
