"""Tell a want of memory from other errors, however a library words it."""

import errno

_ADVICE = "Try fewer periods or a smaller case, or allow the run more memory."
# Under a limit on address space, a thread's stack or a library may be the first not to fit.
_SYMPTOMS = {
    RuntimeError: ("can't start new thread", "can't allocate", "malloc fails"),
    ImportError: ("failed to map segment", "cannot allocate memory", "bad_alloc"),
}


def memory_message(error: BaseException) -> str | None:
    """What to say if this error, or one that led to it, was for want of memory."""
    cause: BaseException | None = error
    seen = set()
    while cause is not None and id(cause) not in seen:
        if _is_shortage(cause):
            detail = f" ({cause})" if str(cause) else ""
            return f"out of memory{detail}. {_ADVICE}"
        seen.add(id(cause))
        cause = cause.__cause__ or cause.__context__
    return None


def _is_shortage(error: BaseException) -> bool:
    if isinstance(error, OSError):
        return error.errno == errno.ENOMEM
    return isinstance(error, MemoryError) or any(
        isinstance(error, kind) and symptom in str(error).lower()
        for kind, symptoms in _SYMPTOMS.items()
        for symptom in symptoms
    )
