"""The extensions' commands. Their files import nothing heavy until a command runs."""

from argparse import ArgumentParser
from collections.abc import Callable

from cgrasp_lab.extensions.certificates.commands import add_certificate_commands
from cgrasp_lab.extensions.claims.commands import add_claim_command
from cgrasp_lab.extensions.days.commands import add_day_commands
from cgrasp_lab.extensions.files.commands import add_file_commands


def add_commands(command: Callable[..., ArgumentParser]) -> None:
    add_file_commands(command)
    add_day_commands(command)
    add_claim_command(command)
    add_certificate_commands(command)
