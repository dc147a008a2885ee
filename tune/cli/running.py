"""What the commands `search`, `compare` and `reproduce` share."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields

from kagan.errors import InputError
from tune.cli.inputs import resume_command
from tune.driving.requests import RunRequest


def run_request(flags: Namespace) -> RunRequest:
    """The flags of the group "running" have the names of its fields."""
    return RunRequest(**{each.name: getattr(flags, each.name) for each in fields(RunRequest) if each.name in flags})


@contextmanager
def resumable(name: str) -> Iterator[None]:
    """If the block is cut short, its message ends with the command that goes on."""
    try:
        yield
    except (KeyboardInterrupt, Exception) as error:
        if not isinstance(error, InputError):
            error.add_note(f"Finished work is saved. To go on: {resume_command(name, without=['--detach'])}")
        raise
