# Sourced by the other scripts: installs what is missing, then sets ROOT and PYTHON.
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
VENV=${GWR_VENV:-$ROOT/.venv}
PYTHON=$VENV/bin/python
export QT_QPA_PLATFORM=${QT_QPA_PLATFORM:-offscreen}
[ -n "${XDG_RUNTIME_DIR:-}" ] || export XDG_RUNTIME_DIR=${TMPDIR:-/tmp}/runtime-$(id -un)
export PYTHONPATH=/usr/share/qgis/python/plugins${PYTHONPATH:+:$PYTHONPATH}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

need_debian_packages() {
    local missing=() package
    for package in "$@"; do
        dpkg-query -W -f='${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    [ ${#missing[@]} = 0 ] && return
    echo "Installing Debian packages with apt-get (needs root): ${missing[*]}" >&2
    as_root apt-get update -qq >&2
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

need_qgis() {
    need_debian_packages qgis qgis-providers python3-qgis python3-gdal python3-scipy python3-pandas \
        python3-matplotlib python3-jinja2 python3-venv libopenblas0-pthread fonts-dejavu-core git
}

need_development_tools() {
    need_qgis
    need_debian_packages python3-geopandas xvfb xauth
    cmp -s "$ROOT/requirements-dev.txt" "$VENV/requirements-dev.txt" && return
    echo "Installing the development tools with pip into $VENV" >&2
    # QGIS lives in the system Python, so the environment must see the system's packages.
    /usr/bin/python3 -m venv --system-site-packages "$VENV"
    local plugin=pytest-qgis
    if dpkg --compare-versions "$(dpkg-query -W -f='${Version}' qgis)" lt 3.34; then
        plugin=pytest-qgis==2.1.0
    fi
    "$PYTHON" -m pip install --quiet -r "$ROOT/requirements-dev.txt" "$plugin" >&2
    cp "$ROOT/requirements-dev.txt" "$VENV/"
}

# Sets LINKS to a temporary folder in which the checkout is called gwr_toolbox, as in QGIS.
link_as_package() {
    LINKS=$(mktemp -d)
    trap 'rm -r "$LINKS"' EXIT
    ln -s "$ROOT" "$LINKS/gwr_toolbox"
}
