"""The study file, Dagster definitions, alerts, the report and the command line."""
