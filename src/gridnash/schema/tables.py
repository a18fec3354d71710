from gridnash.schema.names import *  # noqa: F403
