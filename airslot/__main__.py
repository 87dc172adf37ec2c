from airslot.cli import main

main()
