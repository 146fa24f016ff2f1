load_from:
  - python_module:
      module_name: studyqc.pipelines.demo.location
      attribute: defs
      location_name: studyqc
