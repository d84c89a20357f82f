from nppls_jax.cli import main

main()
