from napari_wrfcm.cli import main

main()
