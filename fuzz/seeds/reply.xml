0200
Request-Id: r

<?xml version="1.0"?><Reply xmlns:s="x"><s:State>pa&#105;<![CDATA[d ]]>x</s:State><!-- c --><Error><Code>a#refused</Code></Error><Next>n&amp;</Next><Id/></Reply>