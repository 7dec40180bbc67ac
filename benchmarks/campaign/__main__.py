from benchmarks.campaign.run import main

raise SystemExit(main())
