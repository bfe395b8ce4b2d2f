from pfdcmss.cli import main

main()
