name: napari-wrfcm
display_name: WRFCM
categories: [Segmentation, Image Processing, Measurement, Simulation, IO, Dataset]
contributions:
  commands:
    - id: napari-wrfcm.segment
      title: Segment with WRFCM
      python_name: napari_wrfcm.plugin.widgets.segment.widget:SegmentWidget
    - id: napari-wrfcm.measure
      title: Measure classes and objects
      python_name: napari_wrfcm.plugin.widgets.measure.widget:MeasureWidget
    - id: napari-wrfcm.batch
      title: Segment many images
      python_name: napari_wrfcm.plugin.widgets.batch.widget:BatchWidget
    - id: napari-wrfcm.noise
      title: Simulate noise
      python_name: napari_wrfcm.plugin.widgets.noise.widget:NoiseWidget
    - id: napari-wrfcm.evaluate
      title: Evaluate labels against the truth
      python_name: napari_wrfcm.plugin.widgets.evaluate.widget:EvaluateWidget
    - id: napari-wrfcm.diagnostics
      title: Diagnose a segmentation
      python_name: napari_wrfcm.plugin.widgets.diagnostics.widget:DiagnosticsWidget
    - id: napari-wrfcm.compare
      title: Compare fuzzy c-means methods
      python_name: napari_wrfcm.plugin.widgets.compare.widget:CompareWidget
    - id: napari-wrfcm.read
      title: Read NIfTI, MINC, MGH, NRRD, MetaImage, DICOM or BrainWeb raw files
      python_name: napari_wrfcm.plugin.layers.reader:get_reader
    - id: napari-wrfcm.write_labels
      title: Write labels as NIfTI
      python_name: napari_wrfcm.plugin.layers.writer:write_layer
    - id: napari-wrfcm.write_tiff_labels
      title: Write labels as TIFF, with their pixel size
      python_name: napari_wrfcm.plugin.layers.writer:write_tiff_labels
    - id: napari-wrfcm.read_work
      title: Open saved work
      python_name: napari_wrfcm.plugin.widgets.work.reader:get_reader
    - id: napari-wrfcm.write_image
      title: Write an image as NIfTI
      python_name: napari_wrfcm.plugin.layers.writer:write_layer
    - id: napari-wrfcm.sample_grey
      title: Open the grey phantom
      python_name: napari_wrfcm.plugin.layers.samples:grey
    - id: napari-wrfcm.sample_colour
      title: Open the colour phantom
      python_name: napari_wrfcm.plugin.layers.samples:colour
    - id: napari-wrfcm.sample_textures
      title: Open the textured phantom
      python_name: napari_wrfcm.plugin.layers.samples:textures
    - id: napari-wrfcm.sample_nuclei
      title: Open the synthetic nuclei
      python_name: napari_wrfcm.plugin.layers.samples:nuclei
    - id: napari-wrfcm.sample_brain
      title: Open the synthetic brain
      python_name: napari_wrfcm.plugin.layers.samples:brain
    - id: napari-wrfcm.sample_atlas
      title: Open the ICBM152 brain atlas
      python_name: napari_wrfcm.plugin.layers.samples:atlas
    - id: napari-wrfcm.sample_brainweb
      title: Download a BrainWeb volume
      python_name: napari_wrfcm.plugin.layers.samples:brainweb

  widgets:
    - {command: napari-wrfcm.noise, display_name: Simulate noise}
    - {command: napari-wrfcm.segment, display_name: Segment}
    - {command: napari-wrfcm.measure, display_name: Measure}
    - {command: napari-wrfcm.batch, display_name: Batch}
    - {command: napari-wrfcm.evaluate, display_name: Evaluate}
    - {command: napari-wrfcm.diagnostics, display_name: Diagnostics}
    - {command: napari-wrfcm.compare, display_name: Compare}

  menus:
    napari/layers/segment:
      - command: napari-wrfcm.segment
      - command: napari-wrfcm.batch
      - command: napari-wrfcm.compare
    napari/layers/filter:
      - command: napari-wrfcm.noise
    napari/layers/measure:
      - command: napari-wrfcm.measure
      - command: napari-wrfcm.evaluate
      - command: napari-wrfcm.diagnostics

  readers:
    - command: napari-wrfcm.read
      accepts_directories: true
      filename_patterns: [
        "*.nii", "*.nii.gz", "*.nii.bz2", "*.nii (*).gz",
        "*.hdr", "*.hdr.gz", "*.hdr.bz2", "*.img", "*.img.gz", "*.img.bz2",
        "*.mnc", "*.mnc.gz", "*.mnc.bz2", "*.mnc (*).gz", "*.mnc (*).bz2",
        "*.mnc2", "*.mnc2.gz", "*.mgz", "*.mgh", "*.mgh.gz",
        "*.nrrd", "*.nhdr", "*.mha", "*.mhd", "*.dcm", "*.ima", "*.dicom",
        "*.rawb", "*.rawb.gz", "*.rawb.bz2", "*.rawb (*).gz", "*.rawb (*).bz2",
        "*.raws", "*.raws.gz", "*.raws.bz2", "*.raws (*).gz", "*.raws (*).bz2",
      ]
    - command: napari-wrfcm.read_work
      filename_patterns: ["*.wrfcm"]

  writers:
    - command: napari-wrfcm.write_labels
      display_name: NIfTI labels
      layer_types: [labels]
      filename_extensions: [.nii.gz, .nii]
    - command: napari-wrfcm.write_tiff_labels
      display_name: TIFF labels with their pixel size
      layer_types: [labels]
      filename_extensions: [.tif, .tiff, .ome.tif, .ome.tiff]
    - command: napari-wrfcm.write_image
      display_name: NIfTI image
      layer_types: [image]
      filename_extensions: [.nii.gz, .nii]

  sample_data:
    - {key: grey, display_name: Flat regions (grey), command: napari-wrfcm.sample_grey}
    - {key: colour, display_name: Flat regions (colour), command: napari-wrfcm.sample_colour}
    - {key: textures, display_name: Textures, command: napari-wrfcm.sample_textures}
    - {key: nuclei, display_name: Synthetic nuclei, command: napari-wrfcm.sample_nuclei}
    - {key: brain, display_name: Synthetic brain (3-D), command: napari-wrfcm.sample_brain}
    - {key: atlas, display_name: ICBM152 brain atlas (3-D), command: napari-wrfcm.sample_atlas}
    - {key: brainweb, display_name: BrainWeb (download)…, command: napari-wrfcm.sample_brainweb}
