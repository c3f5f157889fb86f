"""USRPs, through UHD in processes of its own."""
