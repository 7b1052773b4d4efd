from kiteline_tools.cli import main

main()
