// Package standin lets an unchanged program use the emulator as if it were
// NVIDIA's driver, so that tests cover the bindings and the C ABI.
//
// The folder c holds a libcuda and a libcublas, which .ci/cuda compiles against
// NVIDIA's headers. They pass each call over a Unix socket to a server in this
// package. It works on Linux only, and no product code imports it.
package standin
