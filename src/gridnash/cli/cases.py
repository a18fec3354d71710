"""gridnash cases"""

import gridnash


def cases() -> None:
    """List the built-in cases."""
    from gridnash.io.builtin import builtin_cases
    from gridnash.report.terminal import print_cases

    print_cases([gridnash.read_case(folder) for folder in builtin_cases().values()])
