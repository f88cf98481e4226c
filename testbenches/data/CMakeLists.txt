# The program looks for its data beside its bin folder, in the build tree too.
set(entries bert-mini-agnews digits-cnn headlines.csv workloads)
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/share/zen2sim)
foreach(entry IN LISTS entries)
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${entry} ${PROJECT_BINARY_DIR}/share/zen2sim/${entry} SYMBOLIC)
endforeach()
install(DIRECTORY bert-mini-agnews digits-cnn workloads DESTINATION share/zen2sim PATTERN training EXCLUDE)
install(FILES headlines.csv DESTINATION share/zen2sim)
