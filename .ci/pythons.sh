# require_python FROM TO prints the newest Python from 3.FROM to 3.TO, on the PATH or under pyenv.
require_python() {
    local minor candidate wanted
    for minor in $(seq "$2" -1 "$1"); do
        # Each is tried, since a pyenv shim fails unless its version is selected, and Debian's lacks ensurepip.
        for candidate in $(type -aP "python3.$minor") "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3."$minor".*/bin/python; do
            if "$candidate" -c 'import ensurepip, sys; print(sys.executable)' 2>/dev/null; then
                return
            fi
        done
    done
    wanted=$([ "$1" = "$2" ] && echo "3.$1" || echo "3.$1 or later")
    echo "Python $wanted is missing: none with venv and pip is on the PATH or under pyenv. Try: pyenv install 3.$1" >&2
    return 1
}
