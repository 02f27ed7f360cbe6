"""The objects that `graph_engine` exports."""
