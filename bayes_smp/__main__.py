from bayes_smp.cli.main import main

main()
