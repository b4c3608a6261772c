from fxwave.cli import main

main()
