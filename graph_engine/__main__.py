from graph_engine.cli.main import main

main(prog_name="graph-engine")
