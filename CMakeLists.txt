cmake_minimum_required(VERSION 3.20)
project(stl_rrt_planner)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
set(message_packages builtin_interfaces geometry_msgs nav_msgs std_msgs)
foreach(package IN LISTS message_packages)
  find_package(${package} REQUIRED)
endforeach()

file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS
  msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${message_packages})

install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN "*.pyc" EXCLUDE)

function(install_main name module destination)
  set(script "${PROJECT_BINARY_DIR}/executables/${name}")
  configure_file(cmake/executable.py.in "${script}" @ONLY FILE_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${script}" DESTINATION ${destination})
endfunction()

foreach(node planner follower simulator fleet)
  install_main(${node}_node ${PROJECT_NAME}.ros.${node}.node lib/${PROJECT_NAME})
endforeach()
install_main(stl-rrt ${PROJECT_NAME}.cli.main bin)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # One test for each folder, so that `--ctest-args -R NAME` picks one, and for each file beside them.
  file(GLOB test_files CONFIGURE_DEPENDS test/test_*.py test/*/test_*.py)
  list(TRANSFORM test_files REPLACE "(/test/[^/]+)/test_[^/]+$" "\\1")
  list(REMOVE_DUPLICATES test_files)
  foreach(path IN LISTS test_files)
    get_filename_component(name "${path}" NAME_WE)
    ament_add_pytest_test(${name} "${path}"
      WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}" ENV OPENBLAS_NUM_THREADS=1 TIMEOUT 1800)
  endforeach()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

# rosidl has made a Python package of this name already, so the source joins it there. This comes
# last, since newer releases of ament_cmake_python install rosidl's files within ament_package().
ament_get_python_install_dir(python_dir)
set(module_dir "${python_dir}/${PROJECT_NAME}")
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${module_dir}" PATTERN "*.pyc" EXCLUDE)
install(DIRECTORY config DESTINATION "${module_dir}")
if(NOT AMENT_CMAKE_SYMLINK_INSTALL)
  # CMake keeps rosidl's empty __init__.py if its time equals that of ours.
  install(CODE
    "file(REMOVE \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${module_dir}/__init__.py\")")
  install(FILES ${PROJECT_NAME}/__init__.py DESTINATION "${module_dir}")
endif()
