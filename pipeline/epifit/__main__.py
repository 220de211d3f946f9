from epifit.cli import main

main()
