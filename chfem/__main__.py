from chfem.cli import main

main()
