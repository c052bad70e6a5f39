# Sourced by the other scripts. need_qgis and need_development_tools install what is missing, and set PYTHON.
# GWR_QGIS chooses where QGIS comes from: debian, the default where there is one, or conda.
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
VENV=${GWR_VENV:-$ROOT/.venv}
CONDA_ENVIRONMENT=${GWR_CONDA:-$ROOT/.venv-conda}
if [ -z "${GWR_QGIS:-}" ]; then
    if [ -e /etc/debian_version ] && command -v apt-get >/dev/null; then GWR_QGIS=debian; else GWR_QGIS=conda; fi
fi
export QT_QPA_PLATFORM=${QT_QPA_PLATFORM:-offscreen}
[ -n "${XDG_RUNTIME_DIR:-}" ] || export XDG_RUNTIME_DIR=${TMPDIR:-/tmp}/runtime-$(id -un)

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
        apt-get install -y -qq --no-install-recommends -o Dpkg::Options::=--force-unsafe-io "${missing[@]}" >&2
}

# Arguments are further Debian packages.
need_qgis() {
    case $GWR_QGIS in
        debian) qgis_from_debian "$@" ;;
        conda) qgis_from_conda ;;
        *) echo "GWR_QGIS must be debian or conda." >&2; exit 2 ;;
    esac
}

qgis_from_debian() {
    need_debian_packages qgis qgis-providers python3-qgis python3-gdal python3-scipy python3-pandas \
        python3-matplotlib python3-jinja2 python3-venv libopenblas0-pthread fonts-dejavu-core git "$@"
    PYTHON=/usr/bin/python3
    export PYTHONPATH=/usr/share/qgis/python/plugins${PYTHONPATH:+:$PYTHONPATH}
}

qgis_from_conda() {
    if ! command -v micromamba >/dev/null; then
        echo "QGIS comes from conda-forge here, which needs micromamba on the PATH: see mamba.readthedocs.io." >&2
        exit 1
    fi
    if ! cmp -s "$ROOT/environment.yml" "$CONDA_ENVIRONMENT/environment.yml"; then
        echo "Installing QGIS from conda-forge into $CONDA_ENVIRONMENT" >&2
        micromamba create --yes --quiet --prefix "$CONDA_ENVIRONMENT" --file "$ROOT/environment.yml" >&2
        cp "$ROOT/environment.yml" "$CONDA_ENVIRONMENT/"
    fi
    set +eu # the packages' activation scripts expect neither
    eval "$(micromamba shell activate --shell bash --prefix "$CONDA_ENVIRONMENT")" >/dev/null
    set -eu
    PYTHON=$CONDA_ENVIRONMENT/bin/python
}

need_development_tools() {
    need_qgis python3-geopandas xvfb xauth
    local home=$CONDA_ENVIRONMENT plugin=pytest-qgis
    [ "$GWR_QGIS" = conda ] || home=$VENV
    if ! cmp -s "$ROOT/requirements-dev.txt" "$home/requirements-dev.txt"; then
        echo "Installing the development tools with pip into $home" >&2
        if [ "$GWR_QGIS" = debian ]; then
            # QGIS lives in the system Python, so the environment must see the system's packages.
            "$PYTHON" -m venv --system-site-packages "$VENV"
            if dpkg --compare-versions "$(dpkg-query -W -f='${Version}' qgis)" lt 3.34; then
                plugin=pytest-qgis==2.1.0
            fi
        fi
        "$home/bin/python" -m pip install --quiet -r "$ROOT/requirements-dev.txt" "$plugin" >&2
        cp "$ROOT/requirements-dev.txt" "$home/"
    fi
    PYTHON=$home/bin/python
}

# Sets LINKS to a temporary folder in which the checkout is called gwr_toolbox, as in QGIS.
link_as_package() {
    LINKS=$(mktemp -d)
    trap 'kill $(jobs -p) 2>/dev/null || true; rm -rf "$LINKS"' EXIT
    ln -s "$ROOT" "$LINKS/gwr_toolbox"
}
