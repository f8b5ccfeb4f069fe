# Sourced by the other scripts: sets $root and $venv, and defines ensure_venv.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv
lock=$root/requirements.lock

wanted() { cat "$root/pyproject.toml" "$lock"; }

# ensure_venv EXTRA: install the project with that extra, at the versions of $lock, unless it is.
ensure_venv() {
  local stamp=$venv/installed-$1.txt
  wanted | cmp -s - "$stamp" && return
  (
    # Two first runs at once must not install over each other.
    if command -v flock >/dev/null; then flock 9; fi
    wanted | cmp -s - "$stamp" && exit
    echo "Setting up $venv; this takes a few minutes, once."
    [ -x "$venv/bin/pip" ] || "${PYTHON:-python3}" -m venv "$venv"
    "$venv/bin/pip" install --quiet --disable-pip-version-check --no-compile \
      --constraint "$lock" --editable "$root[$1]"
    # Unlike pip, this uses every core, skips pip and libraries' tests, and covers the checkout.
    # A file that does not compile is never imported, so that is no failure.
    "$venv/bin/python" -m compileall -qq -j 0 -x "/site-packages/(pip|.*/tests)/" \
      "$venv/lib" "$root/mmnet" "$root/roles" || true
    wanted >"$stamp"
  ) 9>"$root/.venv.lock" >&2 </dev/null
}
