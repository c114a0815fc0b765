# In your project: add_subdirectory(this folder), then target_link_libraries(your_target PRIVATE restvolt).
# Built on its own, it also gives restvolt-gateway, and the self-test for ctest.

# ESP-IDF, when this folder is itself a component.
if(COMMAND idf_component_register AND COMPONENT_DIR STREQUAL CMAKE_CURRENT_LIST_DIR)
  idf_component_register(SRC_DIRS src INCLUDE_DIRS src)
  return()
endif()

cmake_minimum_required(VERSION 3.13)
project(restvolt LANGUAGES C)

if(NOT TARGET restvolt)
  add_library(restvolt STATIC)
  target_compile_features(restvolt PUBLIC c_std_99)
endif()
target_include_directories(restvolt PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}/src")

# Several exports share the one library, which takes each file of the runtime once.
file(GLOB sources CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" src/*.c)
get_property(taken TARGET restvolt PROPERTY RESTVOLT_SOURCES)
foreach(source IN LISTS sources)
  if(NOT source IN_LIST taken)
    target_sources(restvolt PRIVATE "${CMAKE_CURRENT_SOURCE_DIR}/${source}")
    set_property(TARGET restvolt APPEND PROPERTY RESTVOLT_SOURCES "${source}")
  elseif(source MATCHES "^src/restvolt_(model|curve)_")
    message(FATAL_ERROR "Two exports have ${source}. Give one of them another --name.")
  endif()
endforeach()

if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
  foreach(program gateway selftest)
    file(GLOB sources CONFIGURE_DEPENDS ${program}/*.c)
    add_executable(restvolt-${program} ${sources})
    target_include_directories(restvolt-${program} PRIVATE .)
    target_link_libraries(restvolt-${program} PRIVATE restvolt)
  endforeach()
  enable_testing()
  add_test(NAME selftest COMMAND restvolt-selftest)
endif()
