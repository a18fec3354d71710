from gridnash.schema import tables

TABLES = {name: tables.TABLES[name] for name in ["generators", "steps"]}
