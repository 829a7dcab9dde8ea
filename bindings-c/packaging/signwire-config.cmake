# Defines signwire::signwire, the shared library, and signwire::static.

if(TARGET signwire::signwire)
  return()
endif()
get_filename_component(_signwire_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)

add_library(signwire::signwire SHARED IMPORTED)
set_target_properties(signwire::signwire PROPERTIES
  IMPORTED_LOCATION "${_signwire_prefix}/lib/libsignwire.so.1"
  IMPORTED_SONAME libsignwire.so.1
  INTERFACE_INCLUDE_DIRECTORIES "${_signwire_prefix}/include")

add_library(signwire::static STATIC IMPORTED)
set_target_properties(signwire::static PROPERTIES
  IMPORTED_LOCATION "${_signwire_prefix}/lib/libsignwire.a"
  INTERFACE_INCLUDE_DIRECTORIES "${_signwire_prefix}/include"
  INTERFACE_LINK_LIBRARIES "pthread;dl;m")

unset(_signwire_prefix)
