cmake_minimum_required(VERSION 3.16)
project(brightness CXX)

set(INTERFACES /usr/share/dbus-1/interfaces CACHE PATH "Where org.semlight1.*.xml are")
set(CMAKE_AUTOMOC ON)
set(CMAKE_INCLUDE_CURRENT_DIR ON)
find_package(Qt6 REQUIRED COMPONENTS DBus)

qt_add_dbus_interface(proxy ${INTERFACES}/org.semlight1.Backlight.xml backlight)
add_executable(brightness brightness.cpp ${proxy})
target_link_libraries(brightness Qt6::DBus)
