#!/bin/sh
# Installs this checkout in .venv, at the versions of constraints.txt: `sh install.sh [EXTRA,...]`.
# TORCH=cpu or TORCH=cuda chooses PyTorch's build. The default is cuda only where there is an NVIDIA driver.
set -eu
cd "$(dirname "$0")"
python=.venv/bin/python
pip_install() { "$python" -m pip install --quiet --constraint constraints.txt "$@"; }

[ -x .venv/bin/pip ] || "${PYTHON:-python3}" -m venv .venv

case "${TORCH:=$(command -v nvidia-smi >/dev/null && echo cuda || echo cpu)}" in
  cpu)
    # PyPI's build for Linux brings gigabytes of CUDA. The CPU build has a higher version, so pip prefers it.
    pip_install --no-deps --retries 1 --timeout 20 --extra-index-url https://download.pytorch.org/whl/cpu torch
    if "$python" -m pip show torch | grep -q '^Requires:.*nvidia'; then
      echo "No CPU build of PyTorch is installed or in reach, so the larger one for CUDA is used." >&2
    fi
    ;;
  cuda) ;;
  *) echo "TORCH must be cpu or cuda, not $TORCH." >&2; exit 2 ;;
esac

# uv is several times as fast, but it does not read pip's configuration, so pip has the last word.
project=".${1:+[$1]}"
uv=$(command -v uv || echo .venv/bin/uv)
if ! { [ -x "$uv" ] || pip_install uv 2>/dev/null; } ||
  ! "$uv" pip install --quiet --python "$python" --compile-bytecode --constraint constraints.txt --editable "$project"; then
  echo "uv could not install it; trying pip." >&2
  pip_install --editable "$project"
fi
"$python" -m compileall -q kagan tracking tune # Neither installer compiles an editable project.
echo "Compiling the kernels for this processor." >&2
"$python" -m kagan.training.warm_up || echo "That failed, so each kernel is compiled when it is first used." >&2

# The encoder's weights come now, so that later runs need no network.
case ",${1:-}," in
  *,multilingual,* | *,dev,*)
    "$python" -c 'from kagan.values.encoder import encoder_folder; encoder_folder()' ||
      echo "The encoder's weights are not here yet. Its first use will try again." >&2
    ;;
esac
