# For ROS from PyPI wheels only, as CMAKE_PROJECT_INCLUDE. The wheels' targets list include folders
# of the host that built them, and CMake stops at a folder that does not exist.

function(drop_missing_include_folders)
  get_directory_property(targets IMPORTED_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target IN LISTS targets)
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    set(present "")
    foreach(folder IN LISTS folders)
      if(EXISTS "${folder}")
        list(APPEND present "${folder}")
      endif()
    endforeach()
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${present}")
  endforeach()
endfunction()

cmake_language(DEFER CALL drop_missing_include_folders)

# CMake also refuses to export an include folder inside the source tree, as NumPy's is in .venv.
function(keep_include_folders_private)
  set(target ${PROJECT_NAME}__rosidl_generator_py)
  if(TARGET ${target})
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
  endif()
endfunction()

cmake_language(DEFER CALL keep_include_folders_private)

# Each message's C++ source parses the same large headers, so a library's are compiled as one unit.
# Those for introspection cannot be: they specialise templates that others of them have used.
function(compile_type_support_together)
  foreach(kind c cpp fastrtps_c fastrtps_cpp)
    set(target ${PROJECT_NAME}__rosidl_typesupport_${kind})
    if(TARGET ${target})
      set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    endif()
  endforeach()
endfunction()

cmake_language(DEFER CALL compile_type_support_together)
