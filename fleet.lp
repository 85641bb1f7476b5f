\* Source Pyomo model name=lpsmdp *\

min 
objective:
-812.8721277708223 frequency(6_0_0_wait)
+5071.109850355617 frequency(6_0_0_corrective)
+5609.476983169429 frequency(6_0_0_opportunistic)
+463.5728816375322 frequency(5_1_0_wait)
+5269.97019956581 frequency(5_1_0_corrective)
+12298.640558074632 frequency(5_1_0_opportunistic)
+1740.0178910458858 frequency(4_2_0_wait)
+5468.830548776003 frequency(4_2_0_corrective)
+18987.804132979833 frequency(4_2_0_opportunistic)
+3016.46290045424 frequency(3_3_0_wait)
+5667.6908979861955 frequency(3_3_0_corrective)
+25676.967707885036 frequency(3_3_0_opportunistic)
+4292.907909862593 frequency(2_4_0_wait)
+5866.551247196388 frequency(2_4_0_corrective)
+32366.13128279024 frequency(2_4_0_opportunistic)
+5569.352919270948 frequency(1_5_0_wait)
+6065.41159640658 frequency(1_5_0_corrective)
+39055.294857695444 frequency(1_5_0_opportunistic)
+6845.797928679302 frequency(0_6_0_wait)
+6264.271945616773 frequency(0_6_0_corrective)
+45744.458432600644 frequency(0_6_0_opportunistic)
+822.6065601909813 frequency(5_0_1_wait)
+39992.59154196303 frequency(5_0_1_corrective)
+40491.23081930788 frequency(5_0_1_opportunistic)
+2099.0515695993354 frequency(4_1_1_wait)
+40191.45189117322 frequency(4_1_1_corrective)
+47180.39439421307 frequency(4_1_1_opportunistic)
+3375.49657900769 frequency(3_2_1_wait)
+40390.31224038341 frequency(3_2_1_corrective)
+53869.55796911828 frequency(3_2_1_opportunistic)
+4651.9415884160435 frequency(2_3_1_wait)
+40589.17258959361 frequency(2_3_1_corrective)
+60558.72154402348 frequency(2_3_1_opportunistic)
+6179.213461078327 frequency(1_4_1_wait)
+40788.0329388038 frequency(1_4_1_corrective)
+67247.88511892868 frequency(1_4_1_opportunistic)
+8171.742232547383 frequency(0_5_1_wait)
+41028.84807308385 frequency(0_5_1_corrective)
+74001.44111319077 frequency(0_5_1_opportunistic)
+2458.0852481527854 frequency(4_0_2_wait)
+74914.07323357045 frequency(4_0_2_corrective)
+75372.98465544631 frequency(4_0_2_opportunistic)
+4159.80747163074 frequency(3_1_2_wait)
+75122.54371580762 frequency(3_1_2_corrective)
+82077.76803122774 frequency(3_1_2_opportunistic)
+6152.336243099795 frequency(2_2_2_wait)
+75369.38863002743 frequency(2_2_2_corrective)
+88838.89631766937 frequency(2_2_2_opportunistic)
+8144.865014568851 frequency(1_3_2_wait)
+75616.23354424727 frequency(1_3_2_corrective)
+95600.024604111 frequency(1_3_2_opportunistic)
+10137.393786037906 frequency(0_4_2_wait)
+75863.07845846709 frequency(0_4_2_corrective)
+102361.15289055262 frequency(0_4_2_opportunistic)
+6125.459025121264 frequency(3_0_3_wait)
+109956.77410119087 frequency(3_0_3_corrective)
+110437.4798085896 frequency(3_0_3_opportunistic)
+8117.987796590319 frequency(2_1_3_wait)
+110203.61901541069 frequency(2_1_3_corrective)
+117198.60809503125 frequency(2_1_3_opportunistic)
+10110.516568059375 frequency(1_2_3_wait)
+110450.46392963052 frequency(1_2_3_corrective)
+123959.73638147286 frequency(1_2_3_opportunistic)
+12103.04533952843 frequency(0_3_3_wait)
+110697.30884385035 frequency(0_3_3_corrective)
+130720.86466791449 frequency(0_3_3_opportunistic)
+10083.639350080843 frequency(2_0_4_wait)
+145037.84940079393 frequency(2_0_4_corrective)
+145558.3198723931 frequency(2_0_4_opportunistic)
+12076.168121549897 frequency(1_1_4_wait)
+145284.69431501377 frequency(1_1_4_corrective)
+152319.44815883474 frequency(1_1_4_opportunistic)
+14068.696893018954 frequency(0_2_4_wait)
+145531.5392292336 frequency(0_2_4_corrective)
+159080.57644527635 frequency(0_2_4_opportunistic)
+14041.819675040422 frequency(1_0_5_wait)
+180118.924700397 frequency(1_0_5_corrective)
+180679.15993619658 frequency(1_0_5_opportunistic)
+16034.348446509477 frequency(0_1_5_wait)
+180365.76961461682 frequency(0_1_5_corrective)
+187440.28822263825 frequency(0_1_5_opportunistic)
+215200.0000000001 frequency(0_0_6_corrective)
+215800.0000000001 frequency(0_0_6_opportunistic)

s.t.

c_e_balance(6_0_0)_:
+0.513247744040028 frequency(6_0_0_wait)
+0.03048614836738111 frequency(6_0_0_corrective)
-0.0058019053021440056 frequency(5_1_0_corrective)
-1.0 frequency(5_1_0_opportunistic)
-4.0536524410528016e-05 frequency(4_2_0_corrective)
-1.0 frequency(4_2_0_opportunistic)
-3.239107945223047e-07 frequency(3_3_0_corrective)
-1.0 frequency(3_3_0_opportunistic)
-2.913845808585537e-09 frequency(2_4_0_corrective)
-1.0 frequency(2_4_0_opportunistic)
-2.9145635450024676e-11 frequency(1_5_0_corrective)
-1.0 frequency(1_5_0_opportunistic)
-3.2090768098674736e-13 frequency(0_6_0_corrective)
-1.0 frequency(0_6_0_opportunistic)
-0.9745188673443878 frequency(5_0_1_corrective)
-1.0 frequency(5_0_1_opportunistic)
-0.005836850875946112 frequency(4_1_1_corrective)
-1.0 frequency(4_1_1_opportunistic)
-4.081557420704694e-05 frequency(3_2_1_corrective)
-1.0 frequency(3_2_1_opportunistic)
-3.2641940507635535e-07 frequency(2_3_1_corrective)
-1.0 frequency(2_3_1_opportunistic)
-2.938921352707641e-09 frequency(1_4_1_corrective)
-1.0 frequency(1_4_1_opportunistic)
-2.942154509271225e-11 frequency(0_5_1_corrective)
-1.0 frequency(0_5_1_opportunistic)
-0.9795540089106305 frequency(4_0_2_corrective)
-1.0 frequency(4_0_2_opportunistic)
-0.005872036852660076 frequency(3_1_2_corrective)
-1.0 frequency(3_1_2_opportunistic)
-4.109678374540547e-05 frequency(2_2_2_corrective)
-1.0 frequency(2_2_2_opportunistic)
-3.289495895628662e-07 frequency(1_3_2_corrective)
-1.0 frequency(1_3_2_opportunistic)
-2.9642341193695994e-09 frequency(0_4_2_corrective)
-1.0 frequency(0_4_2_opportunistic)
-0.9846194834405815 frequency(3_0_3_corrective)
-1.0 frequency(3_0_3_opportunistic)
-0.005907465091683868 frequency(2_1_3_corrective)
-1.0 frequency(2_1_3_opportunistic)
-4.138017158698833e-05 frequency(1_2_3_corrective)
-1.0 frequency(1_2_3_opportunistic)
-3.3150155194292887e-07 frequency(0_3_3_corrective)
-1.0 frequency(0_3_3_opportunistic)
-0.9897154996443015 frequency(2_0_4_corrective)
-1.0 frequency(2_0_4_opportunistic)
-0.005943137468385051 frequency(1_1_4_corrective)
-1.0 frequency(1_1_4_opportunistic)
-4.1665756468544545e-05 frequency(0_2_4_corrective)
-1.0 frequency(0_2_4_opportunistic)
-0.9948422678464176 frequency(1_0_5_corrective)
-1.0 frequency(1_0_5_opportunistic)
-0.0059790558742515406 frequency(0_1_5_corrective)
-1.0 frequency(0_1_5_opportunistic)
-1.0 frequency(0_0_6_corrective)
-1.0 frequency(0_0_6_opportunistic)
= 0

c_e_balance(5_1_0)_:
-0.23125148445490845 frequency(6_0_0_wait)
-0.030030094270611724 frequency(6_0_0_corrective)
+0.4984239309339443 frequency(5_1_0_wait)
+0.031108310088745955 frequency(5_1_0_corrective)
+1.0 frequency(5_1_0_opportunistic)
-0.011593744902257242 frequency(4_2_0_corrective)
-0.00012148251606923617 frequency(3_3_0_corrective)
-1.294072388159323e-06 frequency(2_4_0_corrective)
-1.4549154495930769e-08 frequency(1_5_0_corrective)
-1.7460382447035308e-10 frequency(0_6_0_corrective)
-0.02517570783121685 frequency(5_0_1_corrective)
-0.9738579019415406 frequency(4_1_1_corrective)
-0.011663286185521139 frequency(3_2_1_corrective)
-0.00012231615338996032 frequency(2_3_1_corrective)
-1.304067985607296e-06 frequency(1_4_1_corrective)
-1.4674062871384438e-08 frequency(0_5_1_corrective)
-0.02026189811980329 frequency(4_0_2_corrective)
-0.9788537313049938 frequency(3_1_2_corrective)
-0.011733303391560089 frequency(2_2_2_corrective)
-0.00012315621795465646 frequency(1_3_2_corrective)
-1.3141492712942372e-06 frequency(0_4_2_corrective)
-0.015288048611158116 frequency(3_0_3_corrective)
-0.9838793793060191 frequency(2_1_3_corrective)
-0.011803800178477675 frequency(1_2_3_corrective)
-0.0001240027647498049 frequency(0_3_3_corrective)
-0.010253536404234351 frequency(2_0_4_corrective)
-0.9889350487838997 frequency(1_1_4_corrective)
-0.011874780235565995 frequency(0_2_4_corrective)
-0.005157732153581756 frequency(1_0_5_corrective)
-0.9940209441257493 frequency(0_1_5_corrective)
= 0

c_e_balance(4_2_0)_:
-0.045777265203365725 frequency(6_0_0_wait)
-0.0004518878171212032 frequency(6_0_0_corrective)
-0.19857845053336806 frequency(5_1_0_wait)
-0.02500338399132485 frequency(5_1_0_corrective)
+0.48314866550830066 frequency(4_2_0_wait)
+0.03179988794306025 frequency(4_2_0_corrective)
+1.0 frequency(4_2_0_opportunistic)
-0.01737469721819355 frequency(3_3_0_corrective)
-0.0002427011937951297 frequency(2_4_0_corrective)
-3.2311341092141056e-06 frequency(1_5_0_corrective)
-4.3585679052977415e-08 frequency(0_6_0_corrective)
-0.000303329637074522 frequency(5_0_1_corrective)
-0.02012260778680643 frequency(4_1_1_corrective)
-0.9731271140212908 frequency(3_2_1_corrective)
-0.01747847899851487 frequency(2_3_1_corrective)
-0.00024436137457374546 frequency(1_4_1_corrective)
-3.2560250524928233e-06 frequency(0_5_1_corrective)
-0.00018325004261132103 frequency(4_0_2_corrective)
-0.015182496307118922 frequency(3_1_2_corrective)
-0.9780832243971573 frequency(2_2_2_corrective)
-0.017582967323159435 frequency(1_3_2_corrective)
-0.0002460343055926683 frequency(0_4_2_corrective)
-9.225599519339993e-05 frequency(3_0_3_corrective)
-0.010182437679997287 frequency(2_1_3_corrective)
-0.9830686387232047 frequency(1_2_3_corrective)
-0.01768816758859918 frequency(0_3_3_corrective)
-3.096395146457976e-05 frequency(2_0_4_corrective)
-0.005121813747715266 frequency(1_1_4_corrective)
-0.9880835540079653 frequency(0_2_4_corrective)
= 0

c_e_balance(3_3_0)_:
-0.004832967628441497 frequency(6_0_0_wait)
-4.142184654106295e-06 frequency(6_0_0_corrective)
-0.031447593653867185 frequency(5_1_0_wait)
-0.00030094420193574117 frequency(5_1_0_corrective)
-0.16370085175805865 frequency(4_2_0_wait)
-0.019984407810339107 frequency(4_2_0_corrective)
+0.4674081989931028 frequency(3_3_0_wait)
+0.032560669937785655 frequency(3_3_0_corrective)
+1.0 frequency(3_3_0_opportunistic)
-0.023143944656008823 frequency(2_4_0_corrective)
-0.0004040461204947878 frequency(1_5_0_corrective)
-6.453935866248344e-06 frequency(0_6_0_corrective)
-2.087100611013018e-06 frequency(5_0_1_corrective)
-0.0001818039702225664 frequency(4_1_1_corrective)
-0.015077774580612172 frequency(3_2_1_corrective)
-0.9723267236140815 frequency(2_3_1_corrective)
-0.023281606491503053 frequency(1_4_1_corrective)
-0.0004068011509352878 frequency(0_5_1_corrective)
-8.412985169859734e-07 frequency(4_0_2_corrective)
-9.152547364914947e-05 frequency(3_1_2_corrective)
-0.010111901337363458 frequency(2_2_2_corrective)
-0.977242716370632 frequency(1_3_2_corrective)
-0.023420200581070468 frequency(0_4_2_corrective)
-2.119530667797602e-07 frequency(3_0_3_corrective)
-3.0717922299273064e-05 frequency(2_1_3_corrective)
-0.005086180926730333 frequency(1_2_3_corrective)
-0.9821874981450998 frequency(0_3_3_corrective)
= 0

c_e_balance(2_4_0)_:
-0.00028701226463640785 frequency(6_0_0_wait)
-2.401242593980625e-08 frequency(6_0_0_corrective)
-0.002490076702589059 frequency(5_1_0_wait)
-2.0685864791554807e-06 frequency(5_1_0_corrective)
-0.01944318927753317 frequency(4_2_0_wait)
-0.00018037070796913577 frequency(4_2_0_corrective)
-0.12651471367960807 frequency(3_3_0_wait)
-0.014973876099359778 frequency(3_3_0_corrective)
+0.4511883639059736 frequency(2_4_0_wait)
+0.03339043163217323 frequency(2_4_0_corrective)
+1.0 frequency(2_4_0_opportunistic)
-0.028900673811741544 frequency(1_5_0_corrective)
-0.0006053612745032452 frequency(0_6_0_corrective)
-8.072840725957263e-09 frequency(5_0_1_corrective)
-8.338131671126758e-07 frequency(4_1_1_corrective)
-9.080144954107392e-05 frequency(3_2_1_corrective)
-0.010041922381297533 frequency(2_3_1_corrective)
-0.9714569632701474 frequency(1_4_1_corrective)
-0.029071850150870434 frequency(0_5_1_corrective)
-1.6284375332669814e-09 frequency(4_0_2_corrective)
-2.1006157886238814e-07 frequency(3_1_2_corrective)
-3.047409017393971e-05 frequency(2_2_2_corrective)
-0.005050831138664576 frequency(1_3_2_corrective)
-0.9763324479998314 frequency(0_4_2_corrective)
= 0

c_e_balance(1_5_0)_:
-9.090457748783061e-06 frequency(6_0_0_wait)
-8.243849522621626e-11 frequency(6_0_0_corrective)
-9.858436313161773e-05 frequency(5_1_0_wait)
-7.993143595675027e-09 frequency(5_1_0_corrective)
-0.0010263643312299674 frequency(4_2_0_wait)
-8.264017120499069e-07 frequency(4_2_0_corrective)
-0.01001766127277523 frequency(3_3_0_wait)
-9.008385875925953e-05 frequency(3_3_0_corrective)
-0.08691177354865545 frequency(2_4_0_wait)
-0.009972495865966461 frequency(2_4_0_corrective)
+0.4344745613004629 frequency(1_5_0_wait)
+0.03428893622437467 frequency(1_5_0_corrective)
+1.0 frequency(1_5_0_opportunistic)
-0.03464407567124323 frequency(0_6_0_corrective)
-1.3869388075528201e-11 frequency(5_0_1_corrective)
-1.612317174028645e-09 frequency(4_1_1_corrective)
-2.0818882769398658e-07 frequency(3_2_1_corrective)
-3.0232433310686107e-05 frequency(2_3_1_corrective)
-0.005015761856868382 frequency(1_4_1_corrective)
-0.970518077969658 frequency(0_5_1_corrective)
= 0

c_e_balance(0_6_0)_:
-1.1996645013744046e-07 frequency(6_0_0_wait)
-1.2963887115882335e-13 frequency(6_0_0_corrective)
-1.5612172338243976e-06 frequency(5_1_0_wait)
-1.3718610423954746e-11 frequency(5_1_0_corrective)
-2.0317340793179083e-05 frequency(4_2_0_wait)
-1.5963721790161918e-09 frequency(4_2_0_corrective)
-0.0002644054446510223 frequency(3_3_0_wait)
-2.0633460931346472e-07 frequency(3_3_0_corrective)
-0.003440914826047265 frequency(2_4_0_wait)
-2.999293016884129e-05 frequency(2_4_0_corrective)
-0.04477931555357667 frequency(1_5_0_wait)
-0.004980970579728994 frequency(1_5_0_corrective)
+0.41725174762601047 frequency(0_6_0_wait)
+0.03525593464221651 frequency(0_6_0_corrective)
+1.0 frequency(0_6_0_opportunistic)
= 0

c_e_balance(5_0_1)_:
-0.14110479634942008 frequency(6_0_0_wait)
-0.04723556702797092 frequency(5_1_0_wait)
+0.45118836390597344 frequency(5_0_1_wait)
+1.0000000000000002 frequency(5_0_1_corrective)
+1.0 frequency(5_0_1_opportunistic)
= 0

c_e_balance(4_1_1)_:
-0.05586465054855741 frequency(6_0_0_wait)
-0.13986938097231014 frequency(5_1_0_wait)
-0.09734820841567576 frequency(4_2_0_wait)
-0.21727943387163856 frequency(5_0_1_wait)
+0.4344745613004628 frequency(4_1_1_wait)
+1.0 frequency(4_1_1_corrective)
+1.0 frequency(4_1_1_opportunistic)
= 0

c_e_balance(3_2_1)_:
-0.008846925864048458 frequency(6_0_0_wait)
-0.041338876236932 frequency(5_1_0_wait)
-0.13071964068359898 frequency(4_2_0_wait)
-0.15046935410127743 frequency(3_3_0_wait)
-0.034409148260472644 frequency(5_0_1_wait)
-0.17911726221430666 frequency(4_1_1_wait)
+0.41725174762601025 frequency(3_2_1_wait)
+1.0 frequency(3_2_1_corrective)
+1.0 frequency(3_2_1_opportunistic)
= 0

c_e_balance(2_3_1)_:
-0.0007005154106883667 frequency(6_0_0_wait)
-0.004792678623917042 frequency(5_1_0_wait)
-0.027389747891290443 frequency(4_2_0_wait)
-0.11293991735333876 frequency(3_3_0_wait)
-0.20673577087295805 frequency(2_4_0_wait)
-0.0027245778924264155 frequency(5_0_1_wait)
-0.021274237700689685 frequency(4_1_1_wait)
-0.13842914621855493 frequency(3_2_1_wait)
+0.39950442118773405 frequency(2_3_1_wait)
+0.9999999999999996 frequency(2_3_1_corrective)
+1.0 frequency(2_3_1_opportunistic)
= 0

c_e_balance(1_4_1)_:
-2.773403146770188e-05 frequency(6_0_0_wait)
-0.00024990053879850023 frequency(5_1_0_wait)
-0.0020721120928331267 frequency(4_2_0_wait)
-0.015055351023977044 frequency(3_3_0_wait)
-0.08577115395354969 frequency(2_4_0_wait)
-0.2662897655330188 frequency(1_5_0_wait)
-0.00010786847491407218 frequency(5_0_1_wait)
-0.0011230214569441267 frequency(4_1_1_wait)
-0.010961067347540262 frequency(3_2_1_wait)
-0.09509662756814953 frequency(2_3_1_wait)
+0.38121660819385916 frequency(1_4_1_wait)
+0.9999999999999994 frequency(1_4_1_corrective)
+1.0 frequency(1_4_1_opportunistic)
= 0

c_e_balance(0_5_1)_:
-4.392060415605365e-07 frequency(6_0_0_wait)
-4.910136259820794e-06 frequency(5_1_0_wait)
-5.341559966446056e-05 frequency(4_2_0_wait)
-0.0005587045185877194 frequency(3_3_0_wait)
-0.0054953305966732625 frequency(2_4_0_wait)
-0.04840869720399787 frequency(1_5_0_wait)
-0.3292793954867019 frequency(0_6_0_wait)
-1.7082437485280402e-06 frequency(5_0_1_wait)
-2.2230711809171375e-05 frequency(4_1_1_wait)
-0.0002893056380087899 frequency(3_2_1_wait)
-0.0037649605150809045 frequency(2_3_1_wait)
-0.04899637552064434 frequency(1_4_1_wait)
+0.3623718483782268 frequency(0_5_1_wait)
+1.0000000000000007 frequency(0_5_1_corrective)
+1.0 frequency(0_5_1_opportunistic)
= 0

c_e_balance(4_0_2)_:
-0.01704371791897139 frequency(6_0_0_wait)
-0.01141094705489379 frequency(5_1_0_wait)
-0.004583848898765898 frequency(4_2_0_wait)
-0.13257934468893343 frequency(5_0_1_wait)
-0.05325795310660377 frequency(4_1_1_wait)
+0.38121660819385905 frequency(4_0_2_wait)
+0.9999999999999996 frequency(4_0_2_corrective)
+1.0 frequency(4_0_2_opportunistic)
= 0

c_e_balance(3_1_2)_:
-0.0053982082549977675 frequency(6_0_0_wait)
-0.015322674378413056 frequency(5_1_0_wait)
-0.02026536881909281 frequency(4_2_0_wait)
-0.014170343642073462 frequency(3_3_0_wait)
-0.041991478405387014 frequency(5_0_1_wait)
-0.1261618293429087 frequency(4_1_1_wait)
-0.10975979849556727 frequency(3_2_1_wait)
-0.19598550208257734 frequency(4_0_2_wait)
+0.36237184837822667 frequency(3_1_2_wait)
+1.0000000000000007 frequency(3_1_2_corrective)
+1.0 frequency(3_1_2_opportunistic)
= 0

c_e_balance(2_2_2)_:
-0.0006411596747009396 frequency(6_0_0_wait)
-0.0032105671806495844 frequency(5_1_0_wait)
-0.011880563786165727 frequency(4_2_0_wait)
-0.025175908554772777 frequency(3_3_0_wait)
-0.02920378970730798 frequency(2_4_0_wait)
-0.004987440528935393 frequency(5_0_1_wait)
-0.027965671682982182 frequency(4_1_1_wait)
-0.11053948748275885 frequency(3_2_1_wait)
-0.16965372300837253 frequency(2_3_1_wait)
-0.023277723797526517 frequency(4_0_2_wait)
-0.15146561190761118 frequency(3_1_2_wait)
+0.34295318018494325 frequency(2_2_2_wait)
+1.0000000000000002 frequency(2_2_2_corrective)
+1.0 frequency(2_2_2_opportunistic)
= 0

c_e_balance(1_3_2)_:
-3.384544641019635e-05 frequency(6_0_0_wait)
-0.00024288851092319158 frequency(5_1_0_wait)
-0.0015093744596654185 frequency(4_2_0_wait)
-0.00745017271696862 frequency(3_3_0_wait)
-0.02460172029940379 frequency(2_4_0_wait)
-0.05015529585420093 frequency(1_5_0_wait)
-0.00026327630667798894 frequency(5_0_1_wait)
-0.002161492023639296 frequency(4_1_1_wait)
-0.015440927256491413 frequency(3_2_1_wait)
-0.08489293415568291 frequency(2_3_1_wait)
-0.2330939307680954 frequency(1_4_1_wait)
-0.0012287811982374217 frequency(4_0_2_wait)
-0.011993318013639438 frequency(3_1_2_wait)
-0.10405228435216117 frequency(2_2_2_wait)
+0.3229431255018353 frequency(1_3_2_wait)
+1.0000000000000002 frequency(1_3_2_corrective)
+1.0 frequency(1_3_2_opportunistic)
= 0

c_e_balance(0_4_2)_:
-6.699857429663192e-07 frequency(6_0_0_wait)
-6.261261399633652e-06 frequency(5_1_0_wait)
-5.490729895739568e-05 frequency(4_2_0_wait)
-0.00043910607881624144 frequency(3_3_0_wait)
-0.003046023470324895 frequency(2_4_0_wait)
-0.01683719289533686 frequency(1_5_0_wait)
-0.07752412802211206 frequency(0_6_0_wait)
-5.211672193572866e-06 frequency(5_0_1_wait)
-5.635241414065973e-05 frequency(4_1_1_wait)
-0.0005840749651972255 frequency(3_2_1_wait)
-0.005658286959652149 frequency(2_3_1_wait)
-0.048353353019478594 frequency(1_4_1_wait)
-0.30024087224628887 frequency(0_5_1_wait)
-2.432427317005705e-05 frequency(4_0_2_wait)
-0.0003165507892401466 frequency(3_1_2_wait)
-0.004119522974767049 frequency(2_2_2_wait)
-0.05361057408945252 frequency(1_3_2_wait)
+0.302323673928969 frequency(0_4_2_wait)
+1.0 frequency(0_4_2_corrective)
+1.0 frequency(0_4_2_opportunistic)
= 0

c_e_balance(3_0_3)_:
-0.001097957746835198 frequency(6_0_0_wait)
-0.0011026412585455755 frequency(5_1_0_wait)
-0.0008858757988102892 frequency(4_2_0_wait)
-0.0004448273207829834 frequency(3_3_0_wait)
-0.012811158861898153 frequency(5_0_1_wait)
-0.010292645502345358 frequency(4_1_1_wait)
-0.005168275201474138 frequency(3_2_1_wait)
-0.1195862349769834 frequency(4_0_2_wait)
-0.06004817444925777 frequency(3_1_2_wait)
+0.3023236739289689 frequency(3_0_3_wait)
+0.9999999999999998 frequency(3_0_3_corrective)
+1.0 frequency(3_0_3_opportunistic)
= 0

c_e_balance(2_1_3)_:
-0.00026081477354805124 frequency(6_0_0_wait)
-0.0008276250892038718 frequency(5_1_0_wait)
-0.0015739017108600416 frequency(4_2_0_wait)
-0.0021595898183635024 frequency(3_3_0_wait)
-0.0018334973181088829 frequency(2_4_0_wait)
-0.0030432314058398894 frequency(5_0_1_wait)
-0.010365760271662012 frequency(4_1_1_wait)
-0.0171368546547165 frequency(3_2_1_wait)
-0.015977017842235652 frequency(2_3_1_wait)
-0.028407155817142326 frequency(4_0_2_wait)
-0.10668529903021808 frequency(3_1_2_wait)
-0.1237538272337388 frequency(2_2_2_wait)
-0.16572977741498185 frequency(3_0_3_wait)
+0.28107626656807383 frequency(2_1_3_wait)
+0.9999999999999994 frequency(2_1_3_corrective)
+1.0 frequency(2_1_3_opportunistic)
= 0

c_e_balance(1_2_3)_:
-2.065178017915464e-05 frequency(6_0_0_wait)
-0.00011032579557529005 frequency(5_1_0_wait)
-0.0004657563622750275 frequency(4_2_0_wait)
-0.001387375799232149 frequency(3_3_0_wait)
-0.00311232508953624 frequency(2_4_0_wait)
-0.00472333906109228 frequency(1_5_0_wait)
-0.0002409685048616554 frequency(5_0_1_wait)
-0.0014479617551865919 frequency(4_1_1_wait)
-0.006697649131944903 frequency(3_2_1_wait)
-0.018923838420771052 frequency(2_3_1_wait)
-0.032927180949175926 frequency(1_4_1_wait)
-0.002249329397525613 frequency(4_0_2_wait)
-0.01576560338743246 frequency(3_1_2_wait)
-0.08308861607467229 frequency(2_2_2_wait)
-0.1912840385506595 frequency(1_3_2_wait)
-0.013122780146822728 frequency(3_0_3_wait)
-0.11385133369891683 frequency(2_1_3_wait)
+0.2591817793182822 frequency(1_2_3_wait)
+0.9999999999999997 frequency(1_2_3_corrective)
+1.0 frequency(1_2_3_opportunistic)
= 0

c_e_balance(0_3_3)_:
-5.450816285777472e-07 frequency(6_0_0_wait)
-4.094193513424755e-06 frequency(5_1_0_wait)
-2.7451236057453348e-05 frequency(4_2_0_wait)
-0.00015660348773880237 frequency(3_3_0_wait)
-0.0007175365699279094 frequency(2_4_0_wait)
-0.0027972587275435926 frequency(1_5_0_wait)
-0.009734372301804574 frequency(0_6_0_wait)
-6.360105711299147e-06 frequency(5_0_1_wait)
-5.4771206270140265e-05 frequency(4_1_1_wait)
-0.00042545373778177025 frequency(3_2_1_wait)
-0.002800015427368227 frequency(2_3_1_wait)
-0.013869181090507096 frequency(1_4_1_wait)
-0.05654993816564366 frequency(0_5_1_wait)
-5.9368641374975744e-05 frequency(4_0_2_wait)
-0.0006092688628418101 frequency(3_1_2_wait)
-0.0058031989557200785 frequency(2_2_2_wait)
-0.047858257990933864 frequency(1_3_2_wait)
-0.26281267306328854 frequency(0_4_2_wait)
-0.00034636173307315643 frequency(3_0_3_wait)
-0.0045074761001228925 frequency(2_1_3_wait)
-0.05865931150335183 frequency(1_2_3_wait)
+0.23662050566314685 frequency(0_3_3_wait)
+1.0000000000000007 frequency(0_3_3_corrective)
+1.0 frequency(0_3_3_opportunistic)
= 0

c_e_balance(2_0_4)_:
-3.978592352949189e-05 frequency(6_0_0_wait)
-5.327418220407678e-05 frequency(5_1_0_wait)
-6.420171794349387e-05 frequency(4_2_0_wait)
-6.447558048390714e-05 frequency(3_3_0_wait)
-4.316707415208207e-05 frequency(2_4_0_wait)
-0.0006189719513619354 frequency(5_0_1_wait)
-0.000745934728458994 frequency(4_1_1_wait)
-0.0007491166305367243 frequency(3_2_1_wait)
-0.0005015414036793028 frequency(2_3_1_wait)
-0.00866672476912403 frequency(4_0_2_wait)
-0.008703694048737762 frequency(3_1_2_wait)
-0.005827214017757853 frequency(2_2_2_wait)
-0.10112482757158517 frequency(3_0_3_wait)
-0.06770412763462724 frequency(2_1_3_wait)
+0.2133721389334466 frequency(2_0_4_wait)
+1.0000000000000004 frequency(2_0_4_corrective)
+1.0 frequency(2_0_4_opportunistic)
= 0

c_e_balance(1_1_4)_:
-6.300641146804866e-06 frequency(6_0_0_wait)
-2.210255179488642e-05 frequency(5_1_0_wait)
-5.4084511750603434e-05 frequency(4_2_0_wait)
-0.00010944601053982046 frequency(3_3_0_wait)
-0.00018400717022275254 frequency(2_4_0_wait)
-0.00022240853638760323 frequency(1_5_0_wait)
-9.802261200693855e-05 frequency(5_0_1_wait)
-0.00037325787294618625 frequency(4_1_1_wait)
-0.000887284611845045 frequency(3_2_1_wait)
-0.0016232871472718167 frequency(2_3_1_wait)
-0.0020672624535469945 frequency(1_4_1_wait)
-0.0013724935314847813 frequency(4_0_2_wait)
-0.005843681035262748 frequency(3_1_2_wait)
-0.012881166446110814 frequency(2_2_2_wait)
-0.018014037314748207 frequency(1_3_2_wait)
-0.016014489373076365 frequency(3_0_3_wait)
-0.0801915591775834 frequency(2_1_3_wait)
-0.1395320505769385 frequency(1_2_3_wait)
-0.1245732014988952 frequency(2_0_4_wait)
+0.18941575402981292 frequency(1_1_4_wait)
+1.0 frequency(1_1_4_corrective)
+1.0 frequency(1_1_4_opportunistic)
= 0

c_e_balance(0_2_4)_:
-2.4944801665458246e-07 frequency(6_0_0_wait)
-1.4161034747040171e-06 frequency(5_1_0_wait)
-6.6963891211052055e-06 frequency(4_2_0_wait)
-2.523242679855734e-05 frequency(3_3_0_wait)
-8.247110025313278e-05 frequency(2_4_0_wait)
-0.0002458191313648486 frequency(1_5_0_wait)
-0.0006875456541317143 frequency(0_6_0_wait)
-3.880802855251035e-06 frequency(5_0_1_wait)
-2.4878397431825874e-05 frequency(4_1_1_wait)
-0.00013128470801703916 frequency(3_2_1_wait)
-0.0005214206151972226 frequency(2_3_1_wait)
-0.0017545683697718045 frequency(1_4_1_wait)
-0.00532554992032343 frequency(0_5_1_wait)
-5.433824611226119e-05 frequency(4_0_2_wait)
-0.0004081430800450573 frequency(3_1_2_wait)
-0.0025171927697504055 frequency(2_2_2_wait)
-0.010668284119608093 frequency(1_3_2_wait)
-0.037125292851580255 frequency(0_4_2_wait)
-0.0006340279534687659 frequency(3_0_3_wait)
-0.005925222727526413 frequency(2_1_3_wait)
-0.046841076513140255 frequency(1_2_3_wait)
-0.21567215122325653 frequency(0_3_3_wait)
-0.004931964433170321 frequency(2_0_4_wait)
-0.06418351014682079 frequency(1_1_4_wait)
+0.16472978858872803 frequency(0_2_4_wait)
+0.9999999999999999 frequency(0_2_4_corrective)
+1.0 frequency(0_2_4_opportunistic)
= 0

c_e_balance(1_0_5)_:
-7.689037655142339e-07 frequency(6_0_0_wait)
-1.2869727427290276e-06 frequency(5_1_0_wait)
-2.067940044282358e-06 frequency(4_2_0_wait)
-3.115141752399167e-06 frequency(3_3_0_wait)
-4.171239840287295e-06 frequency(2_4_0_wait)
-4.189032920845349e-06 frequency(1_5_0_wait)
-1.4952834505559971e-05 frequency(5_0_1_wait)
-2.4026589082225033e-05 frequency(4_1_1_wait)
-3.6193617423638235e-05 frequency(3_2_1_wait)
-4.8464009332905294e-05 frequency(2_3_1_wait)
-4.8670740198365986e-05 frequency(1_4_1_wait)
-0.00027915557055060986 frequency(4_0_2_wait)
-0.0004205195289106162 frequency(3_1_2_wait)
-0.000563084428263938 frequency(2_2_2_wait)
-0.0005654863535851146 frequency(1_3_2_wait)
-0.004885852445346169 frequency(3_0_3_wait)
-0.006542258424707984 frequency(2_1_3_wait)
-0.006570165458501183 frequency(1_2_3_wait)
-0.07601194980231302 frequency(2_0_4_wait)
-0.07633619074697043 frequency(1_1_4_wait)
+0.1130795632828425 frequency(1_0_5_wait)
+0.9999999999999993 frequency(1_0_5_corrective)
+1.0 frequency(1_0_5_opportunistic)
= 0

c_e_balance(0_1_5)_:
-6.088317516798452e-08 frequency(6_0_0_wait)
-2.3395819846047793e-07 frequency(5_1_0_wait)
-6.942099498882169e-07 frequency(4_2_0_wait)
-1.8448511406290864e-06 frequency(3_3_0_wait)
-4.610302153451992e-06 frequency(2_4_0_wait)
-1.1077377631911709e-05 frequency(1_5_0_wait)
-2.5899647796993802e-05 frequency(0_6_0_wait)
-1.1839921759923259e-06 frequency(5_0_1_wait)
-4.984111512120904e-06 frequency(4_1_1_wait)
-1.5245029179503281e-05 frequency(3_2_1_wait)
-4.113334410052358e-05 frequency(2_3_1_wait)
-0.00010373375254709187 frequency(1_4_1_wait)
-0.00025076492454139966 frequency(0_5_1_wait)
-2.210403728428199e-05 frequency(4_0_2_wait)
-0.00010521176914350992 frequency(3_1_2_wait)
-0.0003334702021033722 frequency(2_2_2_wait)
-0.0009151255738791198 frequency(1_3_2_wait)
-0.0023308319077624917 frequency(0_4_2_wait)
-0.00038687053389053745 frequency(3_0_3_wait)
-0.0021962439896309515 frequency(2_1_3_wait)
-0.0072617373063299205 frequency(1_2_3_wait)
-0.020310770356611996 frequency(0_3_3_wait)
-0.006018762115931657 frequency(2_0_4_wait)
-0.045207865247983245 frequency(1_1_4_wait)
-0.15732194771991237 frequency(0_2_4_wait)
-0.07022794624058375 frequency(1_0_5_wait)
+0.08606881472877183 frequency(0_1_5_wait)
+1.0000000000000009 frequency(0_1_5_corrective)
+1.0 frequency(0_1_5_opportunistic)
= 0

c_e_balance(0_0_6)_:
-6.191605683767806e-09 frequency(6_0_0_wait)
-1.2436033906125195e-08 frequency(5_1_0_wait)
-2.49781635351466e-08 frequency(4_2_0_wait)
-5.01694236521203e-08 frequency(3_3_0_wait)
-1.0076685846196483e-07 frequency(2_4_0_wait)
-2.0239339073739818e-07 frequency(1_5_0_wait)
-4.0651346324985356e-07 frequency(0_6_0_wait)
-1.444894291308042e-07 frequency(5_0_1_wait)
-2.902115430990905e-07 frequency(4_1_1_wait)
-5.828989722958185e-07 frequency(3_2_1_wait)
-1.1707708393511734e-06 frequency(2_3_1_wait)
-2.3515298935531915e-06 frequency(1_4_1_wait)
-4.723121429415488e-06 frequency(0_5_1_wait)
-3.3718547654412635e-06 frequency(4_0_2_wait)
-6.772475886100032e-06 frequency(3_1_2_wait)
-1.3602729897473514e-05 frequency(2_2_2_wait)
-2.73215089688821e-05 frequency(1_3_2_wait)
-5.487610633769541e-05 frequency(0_4_2_wait)
-7.868675672416423e-05 frequency(3_0_3_wait)
-0.00015804481495812066 frequency(2_1_3_wait)
-0.0003174379600204815 frequency(1_2_3_wait)
-0.0006375840832783183 frequency(0_3_3_wait)
-0.0018362610831363997 frequency(2_0_4_wait)
-0.003688187888038449 frequency(1_1_4_wait)
-0.00740784086881565 frequency(0_2_4_wait)
-0.04285161704225874 frequency(1_0_5_wait)
-0.08606881472877183 frequency(0_1_5_wait)
+1.0 frequency(0_0_6_corrective)
+1.0 frequency(0_0_6_opportunistic)
= 0

c_e_total_time_:
+300.0 frequency(6_0_0_wait)
+20.0 frequency(6_0_0_corrective)
+30.0 frequency(6_0_0_opportunistic)
+300.0 frequency(5_1_0_wait)
+20.0 frequency(5_1_0_corrective)
+30.0 frequency(5_1_0_opportunistic)
+300.0 frequency(4_2_0_wait)
+20.0 frequency(4_2_0_corrective)
+30.0 frequency(4_2_0_opportunistic)
+300.0 frequency(3_3_0_wait)
+20.0 frequency(3_3_0_corrective)
+30.0 frequency(3_3_0_opportunistic)
+300.0 frequency(2_4_0_wait)
+20.0 frequency(2_4_0_corrective)
+30.0 frequency(2_4_0_opportunistic)
+300.0 frequency(1_5_0_wait)
+20.0 frequency(1_5_0_corrective)
+30.0 frequency(1_5_0_opportunistic)
+300.0 frequency(0_6_0_wait)
+20.0 frequency(0_6_0_corrective)
+30.0 frequency(0_6_0_opportunistic)
+300.0 frequency(5_0_1_wait)
+20.0 frequency(5_0_1_corrective)
+30.0 frequency(5_0_1_opportunistic)
+300.0 frequency(4_1_1_wait)
+20.0 frequency(4_1_1_corrective)
+30.0 frequency(4_1_1_opportunistic)
+300.0 frequency(3_2_1_wait)
+20.0 frequency(3_2_1_corrective)
+30.0 frequency(3_2_1_opportunistic)
+300.0 frequency(2_3_1_wait)
+20.0 frequency(2_3_1_corrective)
+30.0 frequency(2_3_1_opportunistic)
+300.0 frequency(1_4_1_wait)
+20.0 frequency(1_4_1_corrective)
+30.0 frequency(1_4_1_opportunistic)
+300.0 frequency(0_5_1_wait)
+20.0 frequency(0_5_1_corrective)
+30.0 frequency(0_5_1_opportunistic)
+300.0 frequency(4_0_2_wait)
+20.0 frequency(4_0_2_corrective)
+30.0 frequency(4_0_2_opportunistic)
+300.0 frequency(3_1_2_wait)
+20.0 frequency(3_1_2_corrective)
+30.0 frequency(3_1_2_opportunistic)
+300.0 frequency(2_2_2_wait)
+20.0 frequency(2_2_2_corrective)
+30.0 frequency(2_2_2_opportunistic)
+300.0 frequency(1_3_2_wait)
+20.0 frequency(1_3_2_corrective)
+30.0 frequency(1_3_2_opportunistic)
+300.0 frequency(0_4_2_wait)
+20.0 frequency(0_4_2_corrective)
+30.0 frequency(0_4_2_opportunistic)
+300.0 frequency(3_0_3_wait)
+20.0 frequency(3_0_3_corrective)
+30.0 frequency(3_0_3_opportunistic)
+300.0 frequency(2_1_3_wait)
+20.0 frequency(2_1_3_corrective)
+30.0 frequency(2_1_3_opportunistic)
+300.0 frequency(1_2_3_wait)
+20.0 frequency(1_2_3_corrective)
+30.0 frequency(1_2_3_opportunistic)
+300.0 frequency(0_3_3_wait)
+20.0 frequency(0_3_3_corrective)
+30.0 frequency(0_3_3_opportunistic)
+300.0 frequency(2_0_4_wait)
+20.0 frequency(2_0_4_corrective)
+30.0 frequency(2_0_4_opportunistic)
+300.0 frequency(1_1_4_wait)
+20.0 frequency(1_1_4_corrective)
+30.0 frequency(1_1_4_opportunistic)
+300.0 frequency(0_2_4_wait)
+20.0 frequency(0_2_4_corrective)
+30.0 frequency(0_2_4_opportunistic)
+300.0 frequency(1_0_5_wait)
+20.0 frequency(1_0_5_corrective)
+30.0 frequency(1_0_5_opportunistic)
+300.0 frequency(0_1_5_wait)
+20.0 frequency(0_1_5_corrective)
+30.0 frequency(0_1_5_opportunistic)
+20.0 frequency(0_0_6_corrective)
+30.0 frequency(0_0_6_opportunistic)
= 1

bounds
   0 <= frequency(6_0_0_wait) <= +inf
   0 <= frequency(6_0_0_corrective) <= +inf
   0 <= frequency(6_0_0_opportunistic) <= +inf
   0 <= frequency(5_1_0_wait) <= +inf
   0 <= frequency(5_1_0_corrective) <= +inf
   0 <= frequency(5_1_0_opportunistic) <= +inf
   0 <= frequency(4_2_0_wait) <= +inf
   0 <= frequency(4_2_0_corrective) <= +inf
   0 <= frequency(4_2_0_opportunistic) <= +inf
   0 <= frequency(3_3_0_wait) <= +inf
   0 <= frequency(3_3_0_corrective) <= +inf
   0 <= frequency(3_3_0_opportunistic) <= +inf
   0 <= frequency(2_4_0_wait) <= +inf
   0 <= frequency(2_4_0_corrective) <= +inf
   0 <= frequency(2_4_0_opportunistic) <= +inf
   0 <= frequency(1_5_0_wait) <= +inf
   0 <= frequency(1_5_0_corrective) <= +inf
   0 <= frequency(1_5_0_opportunistic) <= +inf
   0 <= frequency(0_6_0_wait) <= +inf
   0 <= frequency(0_6_0_corrective) <= +inf
   0 <= frequency(0_6_0_opportunistic) <= +inf
   0 <= frequency(5_0_1_wait) <= +inf
   0 <= frequency(5_0_1_corrective) <= +inf
   0 <= frequency(5_0_1_opportunistic) <= +inf
   0 <= frequency(4_1_1_wait) <= +inf
   0 <= frequency(4_1_1_corrective) <= +inf
   0 <= frequency(4_1_1_opportunistic) <= +inf
   0 <= frequency(3_2_1_wait) <= +inf
   0 <= frequency(3_2_1_corrective) <= +inf
   0 <= frequency(3_2_1_opportunistic) <= +inf
   0 <= frequency(2_3_1_wait) <= +inf
   0 <= frequency(2_3_1_corrective) <= +inf
   0 <= frequency(2_3_1_opportunistic) <= +inf
   0 <= frequency(1_4_1_wait) <= +inf
   0 <= frequency(1_4_1_corrective) <= +inf
   0 <= frequency(1_4_1_opportunistic) <= +inf
   0 <= frequency(0_5_1_wait) <= +inf
   0 <= frequency(0_5_1_corrective) <= +inf
   0 <= frequency(0_5_1_opportunistic) <= +inf
   0 <= frequency(4_0_2_wait) <= +inf
   0 <= frequency(4_0_2_corrective) <= +inf
   0 <= frequency(4_0_2_opportunistic) <= +inf
   0 <= frequency(3_1_2_wait) <= +inf
   0 <= frequency(3_1_2_corrective) <= +inf
   0 <= frequency(3_1_2_opportunistic) <= +inf
   0 <= frequency(2_2_2_wait) <= +inf
   0 <= frequency(2_2_2_corrective) <= +inf
   0 <= frequency(2_2_2_opportunistic) <= +inf
   0 <= frequency(1_3_2_wait) <= +inf
   0 <= frequency(1_3_2_corrective) <= +inf
   0 <= frequency(1_3_2_opportunistic) <= +inf
   0 <= frequency(0_4_2_wait) <= +inf
   0 <= frequency(0_4_2_corrective) <= +inf
   0 <= frequency(0_4_2_opportunistic) <= +inf
   0 <= frequency(3_0_3_wait) <= +inf
   0 <= frequency(3_0_3_corrective) <= +inf
   0 <= frequency(3_0_3_opportunistic) <= +inf
   0 <= frequency(2_1_3_wait) <= +inf
   0 <= frequency(2_1_3_corrective) <= +inf
   0 <= frequency(2_1_3_opportunistic) <= +inf
   0 <= frequency(1_2_3_wait) <= +inf
   0 <= frequency(1_2_3_corrective) <= +inf
   0 <= frequency(1_2_3_opportunistic) <= +inf
   0 <= frequency(0_3_3_wait) <= +inf
   0 <= frequency(0_3_3_corrective) <= +inf
   0 <= frequency(0_3_3_opportunistic) <= +inf
   0 <= frequency(2_0_4_wait) <= +inf
   0 <= frequency(2_0_4_corrective) <= +inf
   0 <= frequency(2_0_4_opportunistic) <= +inf
   0 <= frequency(1_1_4_wait) <= +inf
   0 <= frequency(1_1_4_corrective) <= +inf
   0 <= frequency(1_1_4_opportunistic) <= +inf
   0 <= frequency(0_2_4_wait) <= +inf
   0 <= frequency(0_2_4_corrective) <= +inf
   0 <= frequency(0_2_4_opportunistic) <= +inf
   0 <= frequency(1_0_5_wait) <= +inf
   0 <= frequency(1_0_5_corrective) <= +inf
   0 <= frequency(1_0_5_opportunistic) <= +inf
   0 <= frequency(0_1_5_wait) <= +inf
   0 <= frequency(0_1_5_corrective) <= +inf
   0 <= frequency(0_1_5_opportunistic) <= +inf
   0 <= frequency(0_0_6_corrective) <= +inf
   0 <= frequency(0_0_6_opportunistic) <= +inf
end
