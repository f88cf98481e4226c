# The build without threads comes first: workers are forked, and each has one processor.
find_library(ZEN2_BLAS_LIBRARY openblas PATH_SUFFIXES openblas-serial REQUIRED)
find_path(ZEN2_BLAS_INCLUDE openblas_config.h PATH_SUFFIXES openblas-serial openblas REQUIRED)

zen2_library(zen2_blas)
target_include_directories(zen2_blas SYSTEM PRIVATE ${ZEN2_BLAS_INCLUDE})
target_link_libraries(zen2_blas PUBLIC zen2_firmware PRIVATE ${ZEN2_BLAS_LIBRARY})
