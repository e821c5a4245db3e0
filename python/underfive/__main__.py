from underfive.cli import main

main()
