from ptafp.cli.main import main

main()
