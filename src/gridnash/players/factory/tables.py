from gridnash.schema import tables

TABLES = {name: tables.TABLES[name] for name in ["factories", "factory_steps"]}
