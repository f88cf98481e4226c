if(TARGET zen2_python)
  zen2_pytests(Python)
endif()
