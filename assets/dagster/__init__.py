"""What Dagster is told of a study: asset specs, events and metadata."""
