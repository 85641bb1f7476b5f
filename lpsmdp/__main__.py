from lpsmdp.cli.main import main

raise SystemExit(main())
