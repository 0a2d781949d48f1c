"""Every released format of files and stores, as a migration to today's. No other package knows an old format.

`saved` migrates what a file holds, and `stores` what a store holds. Both take the settings of each run through `runs`.
What today's terms cannot express stays in the migrated settings as one of the `marks`, so it survives being saved anew.
"""
