from covector.cli import main

main()
