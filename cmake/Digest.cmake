# cmake -DROOT=... -DOUT=... -P Digest.cmake: a digest of the kernels' sources, for the studies' log.
file(GLOB_RECURSE sources ${ROOT}/lib/kernel/*.cc ${ROOT}/lib/kernel/*.h ${ROOT}/include/*.h)
foreach(source IN LISTS sources)
    file(SHA256 ${source} each)
    string(SHA256 digest "${digest}${each}")
endforeach()
file(WRITE ${OUT} "${digest}\n")
