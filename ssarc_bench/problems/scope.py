"""Which problems can be solved: those with equations and fixed variables only."""

# The paper solves HS65 with its one inequality as an equation and without its bounds.
PAPER_EXCEPTION = "HS65"


def why_unsupported(name: str, inequalities: int, bounded: int, integers: int) -> str:
    """The reason, or "" for a problem that can be solved."""
    counts = {
        "inequality constraint": inequalities,
        "bounded variable": bounded,
        "integer variable": integers,
    }
    found = [f"{count} {what}{'s' * (count > 1)}" for what, count in counts.items() if count]
    if not found or name == PAPER_EXCEPTION:
        return ""
    return f"has {' and '.join(found)}; only equations and fixed variables are supported"
