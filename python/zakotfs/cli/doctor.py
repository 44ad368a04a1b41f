# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs doctor"""

import argparse

from .. import diagnosis
from .drivers import radio_findings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--register",
        action="store_true",
        help="show this copy's blocks and module to GNU Radio Companion, for this user",
    )


def run(arguments: argparse.Namespace) -> int:
    for path in diagnosis.register() if arguments.register else ():
        print(f"wrote {path}")
    findings = [*diagnosis.module_findings(), *diagnosis.companion_findings(), *radio_findings()]
    for finding in findings:
        print(f"{'FAULT' if finding.fix else 'ok':5} {finding.subject}: {finding.state}")
        if finding.fix:
            print(f"      fix: {finding.fix}")
    return 1 if any(finding.fix for finding in findings) else 0
