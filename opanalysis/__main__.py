from opanalysis.cli.app import main

main()
