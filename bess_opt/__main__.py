from bess_opt.cli import main

main()
