from rdsim.cli import main

raise SystemExit(main())
